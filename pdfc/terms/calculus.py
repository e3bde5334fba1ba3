"""The forms that only the compiler's rules speak of, with their numbers of arguments.

They are terms like any other, written `Name(arguments)`, but none may be left in a density.
"""

# An operand is `Fixed` (deterministic, with no variable of the context), `Pure` (deterministic) or `Random`.
OPERANDS = {"Fixed": 1, "Pure": 1, "Random": 1}

# A program after elaboration. `t` is a variable that the rule for the form may bind.
PROGRAMS = {
    "Val": 1,  # Val(v): a fixed value of a countable type
    "Var": 1,  # Var(x): a variable of the context
    "Pair": 2,  # Pair(x, y): two of them
    "Fail": 0,
    "Let": 3,  # Let(x, operand, body)
    "Draw": 3,  # Draw(distribution, operand, t)
    "If": 3,  # If(operand, then, else)
    "Discrete": 3,  # Discrete(op(t), e, t): an operator with a countable result, applied to e
    "Fst": 2,  # Fst(e, t)
    "Snd": 2,  # Snd(e, t)
    "Minus": 1,
    "Add": 2,  # Add(e, Fixed(c))
    "AddParts": 2,  # AddParts(e, t): the sum of the two parts of e
    "Mult": 2,  # Mult(e, Fixed(c))
    "Inverse": 1,
    "Exp": 1,
    "Observe": 2,  # Observe(Pure(c), body)
    "Weigh": 3,  # Weigh(v, e, body): `observe v ~ e in body`
    "Inl": 3,  # Inl(e, t, u): t and u name the two sides
    "Inr": 3,
    "Match": 3,  # Match(c, left, right): c says that the value is on the left
    "Result": 3,  # Result(e, shape, site): any deterministic e; the type of `shape` is the result's
    "Plate": 3,  # Plate(i, n, e): the array of n runs of e
    "Each": 4,  # Each(i, n, e, body): n runs of e for their weights
    "Free": 2,  # Free(x, body): x joins the context, and a Weigh gives it its density
    "Loop": 7,  # Loop(z, i, n, x, first, context, step): the context has the state before a turn
    "Ranked": 4,  # Ranked(n, e, k, t): the one with k below it among n runs of a real e
    "Largest": 5,  # Largest(i, n, e, j, t): the largest of n runs of a real e, which may depend on i
    "LargestInt": 4,  # LargestInt(i, n, e, t)
    "MaxInt": 2,  # MaxInt(laws, t): the largest of some ints, each a program of its own
    "MinInt": 2,
    "Pinned": 2,  # Pinned(gap, e), as the e of a Result: the run is weighted by the density of the real `gap` at 0
}

DERIVATION = {
    "Density": 3,  # Density(context, program, z): the density of the program at z
    "Context": 2,  # Context(V, δ); every other variable in scope is in V′
    "NoVars": 0,
    "Vars": 2,  # Vars(newest, others)
    "Without": 2,  # Without(V, x)
    "Integrate": 2,  # Integrate(V, f): the paper's integrate_vars
    "BranchProb": 1,
    "NoLaws": 0,
    "Laws": 2,  # Laws(e, others)
    "Chance": 3,  # Chance(laws, t, c): the probability that c holds with the value of each law for t
    "Pdf": 3,  # Pdf(distribution, parameters, z): a look-up in the table of distributions
    "Dirac": 4,  # Dirac(e, shape, site, z): the unit mass at e, as a density in z
}

FORMS = OPERANDS | PROGRAMS | DERIVATION

# The forms that the compiler's rules rewrite.
FUNCTIONS = ("Density", "BranchProb", "Integrate", "Without", "Chance")
# Those that a derivation must not leave behind; computed rules remove the others.
UNFINISHED = FORMS.keys() - {"Pdf", "Dirac", "Pinned"}
