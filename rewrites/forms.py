"""What the form of an equation shows about its use."""

from __future__ import annotations

from functools import lru_cache

from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import ARITHMETIC
from pdfc.rewrites.matching.patterns import holes, is_hole
from pdfc.rewrites.rule import Equation, FoldRule, PatternRule
from pdfc.terms.calculus import FORMS
from pdfc.terms.declared import Declared, declared_in
from pdfc.terms.operators import LOGARITHMIC, OPERATORS, PREDICATES
from pdfc.terms.terms import INTEGRALS, REDUCTIONS, Term, postorder

_BUILDING, _TAKING_APART = ("pair", "inl", "inr", "unit", "if"), ("fst", "snd", "match", "eq", "ne")
# They close almost any integral of their kind, so an entry with one hides the elementary forms.
_CATCH_ALL = ("gammainc", "betainc", "digamma")
# Hardly any entry takes one of these further, so it would stop an outer integral that another order closes.
_HIGHER = (*(name for name in OPERATORS if name.startswith("hyp")), "expi", "expint", "owens_t", "voigt")


def is_compiler_rule(rule: Equation) -> bool:
    return isinstance(rule, PatternRule) and rule.left.op in FORMS


def is_logarithmic(rule: Equation) -> bool:
    return isinstance(rule, PatternRule) and (rule.left.uses(*LOGARITHMIC) or rule.right.uses(*LOGARITHMIC))


def steadies_a_logarithm(rule: Equation) -> bool:
    """Whether it starts from a function that the logarithm has become, such as `log_ndtr`, or a sum of two."""
    if isinstance(rule, FoldRule):
        return False
    parts = rule.left.args if rule.left.op == "add" else (rule.left,)
    return all(part.op in LOGARITHMIC and part.op != "logabs" for part in parts)


def is_entry(rule: Equation) -> bool:
    """Whether it belongs to the table of integrals and sums."""
    return isinstance(rule, PatternRule) and rule.left.op in INTEGRALS


def is_about_data(rule: Equation) -> bool:
    return (
        isinstance(rule, PatternRule) and rule.left.op in (*REDUCTIONS, "loop") and not is_logarithmic(rule)
    )


def ends_a_reduction(rule: Equation) -> bool:
    """Whether it gives the value of a reduction or a loop, or at least nothing longer."""
    if isinstance(rule, FoldRule) or not is_about_data(rule):
        return False
    reducing = ("loop",) if rule.left.op == "loop" else ("loop", *REDUCTIONS)
    return rule.right.size <= rule.left.size or not rule.right.uses(*reducing)


def splits_a_reduction(rule: Equation) -> bool:
    return is_about_data(rule) and not ends_a_reduction(rule)


def is_identity(rule: Equation) -> bool:
    if isinstance(rule, PatternRule) and is_about_data(rule):
        return rule.right.size < rule.left.size and not rule.conditions
    return not (is_compiler_rule(rule) or is_logarithmic(rule) or is_entry(rule))


def opens_a_structure(rule: Equation) -> bool:
    """Whether it moves a projection, a match or a comparison of structures inwards. Such rules end."""
    if isinstance(rule, FoldRule) or not is_identity(rule):
        return False
    left, right = rule.left, rule.right
    structural = left.uses("pair", "inl", "inr", "unit", "fst", "snd", "match")
    return structural and (_hidden(right), right.size) < (_hidden(left), left.size)


def _hidden(pattern: Term) -> int:
    """How many structures are built only to be taken apart."""
    taken = [part.args[:2] for part in postorder(pattern) if part.op in _TAKING_APART]
    return sum(operand.op in _BUILDING for operands in taken for operand in operands)


def spans_a_choice(rule: Equation) -> bool:
    """Whether its left side has an abs, min or max under another operator, which splitting cases would undo."""
    if isinstance(rule, FoldRule) or not is_identity(rule):
        return False
    return any(arg.uses("abs", "min", "max", "pow") for arg in rule.left.args)


@lru_cache(maxsize=4096)
def is_plain_algebra(rule: PatternRule) -> bool:
    """Whether its two sides have one normal form, so that it can do nothing for a term in that form."""
    if rule.left.op not in ARITHMETIC:
        return False
    scope: Facts | None = Facts()
    for condition in rule.conditions:
        scope = scope if scope is None or condition.op in PREDICATES else assuming(condition, scope)
    return scope is not None and scope.expand(scope.normal(rule.left)) == scope.expand(
        scope.normal(rule.right)
    )


def is_recursion(rule: PatternRule) -> bool:
    """Whether it gives a function in terms of the same function."""
    if isinstance(rule.left.op, Declared):
        return rule.left.op in declared_in(rule.right)
    operator = OPERATORS.get(rule.left.op)
    return operator is not None and operator.symbol is None and rule.right.uses(operator.name)


@lru_cache(maxsize=4096)
def is_last_resort(entry: PatternRule) -> bool:
    return any(entry.right.uses(op) and not entry.left.uses(op) for op in _CATCH_ALL)


@lru_cache(maxsize=4096)
def is_higher(entry: PatternRule) -> bool:
    """Whether it brings in a higher transcendental function."""
    return entry.right.uses(*_HIGHER) and not entry.left.uses(*_HIGHER)


@lru_cache(maxsize=4096)
def fits_any_integrand(entry: PatternRule) -> bool:
    """Whether it is a change of variable or of bounds, rather than a value."""
    parts = postorder(entry.left.args[-1])
    return bool(entry.right.integrals) and all(part is not entry.left.args[0] for part in parts)


def precedence(rule: Equation) -> tuple[object, ...]:
    """An order that does not depend on names: folds, then those that leave least to do and are most specific."""
    if isinstance(rule, FoldRule):
        return False, rule.op, rule.result, rule.guards
    counted = any(condition.op == "number" and is_hole(condition.args[0]) for condition in rule.conditions)
    recursion = (1 if counted else 2) if rule.right.integrals else 0
    return True, recursion, len(holes(rule.left)), rule.left.size, rule.left.digest
