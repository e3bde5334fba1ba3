"""Rules that settle conditions under a guard and sort a term into pieces."""

from __future__ import annotations

from pdfc.rewrites.algebra.cases import GUARDING, Splitter, assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.piecewise import (
    MAX_COMPARED,
    Piece,
    disjoint,
    merged,
    pieces_of,
    remembered,
    solved,
    term_of,
)
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL
from pdfc.rewrites.computed.binders import split_factors
from pdfc.terms.terms import (
    BINDERS,
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    make,
    num,
    postorder,
    product,
    variables_in,
)

# An int with at most this many more values than one is split into cases.
_FEW_VALUES = 2


def decide_conditions(term: Term, facts: Facts) -> Term:
    """Drop the conditions that the scope decides, with the branches that they rule out."""
    if not term.ops & GUARDING and term.type.numeric:
        return term  # it has no bool in it
    known: dict[Term, Term] = facts.owner(term.mask).memo("decided")
    if term.args and term.op not in BINDERS and term not in known:
        known[term] = _decided(term, facts)
    elif term.type.kind == "bool" and not term.args:
        return _literal(facts.decide(term), term)
    return known.get(term, term)


def _decided(term: Term, facts: Facts) -> Term:
    op = term.op
    first = decide_conditions(term.args[0], facts)
    if op == "if" and (first is TRUE or first is FALSE):
        return decide_conditions(term.args[1 if first is TRUE else 2], facts)
    if op == "bracket" and (first is TRUE or first is FALSE):
        return ONE if first is TRUE else ZERO
    if op == "mul" and first is ZERO:
        return ZERO
    args = [first, *[decide_conditions(arg, facts) for arg in term.args[1:]]]
    if term.type.kind != "bool":
        return term.with_args(args)
    if op in ("and", "or", "eq", "ne") and (literal := next((a for a in args if a in (TRUE, FALSE)), None)):
        other = args[1] if args[0] is literal else args[0]
        if (literal is TRUE) == (op in ("and", "eq")):
            return other
        return literal if op in ("and", "or") else decide_conditions(make("not", other), facts)
    return _literal(facts.decide(term.with_args(args)), term.with_args(args))


def _literal(value: bool | None, otherwise: Term) -> Term:
    return otherwise if value is None else TRUE if value else FALSE


def split_cases(term: Term, facts: Facts) -> Term | None:
    """A sum of pieces, each with a guard that holds nothing implied, and with neighbours joined."""
    pieces = pieces_of(term, facts) if term.type.numeric else None
    return None if pieces is None else remembered(merged(pieces, facts), facts)


def separate_pieces(term: Term, facts: Facts) -> Term | None:
    pieces = pieces_of(term, facts)
    cells = disjoint(pieces, facts) if pieces and len(pieces) > 1 else None
    return None if cells is None or cells == pieces else term_of(cells)


def split_on(term: Term, facts: Facts, condition: Term) -> Term | None:
    """`f = [c]*f + [not c]*f`, for a condition that an entry of the table needs."""
    if any(assuming(condition, facts, value) in (None, facts) for value in (True, False)):
        return None
    return make("add", *[make("mul", make("bracket", c), term) for c in (condition, make("not", condition))])


def split_degenerate(term: Term, facts: Facts) -> Term | None:
    """On a case that may keep an integrand from the table: a base of 0 in `b^(n - k)`, or an int with few values."""
    x, body = term.args[0], term.args[-1]
    powers = [part for part in postorder(body) if part.op == "power" and part.args[1].has(x)]
    # A falling power comes first: only its base is divided by.
    bases = [power.args[0] for power in sorted(powers, key=lambda power: not _falls(power.args[1], x, facts))]
    cases = [make("eq", base, ZERO) for base in bases if not base.has(x) and facts.sign_of(base) & NULL]
    for variable in term.variables:
        if variable.type.kind == "int":
            low, high = facts.interval(facts.normal(variable))[:2]
            if not isinstance(low, float) and low < high <= low + _FEW_VALUES:
                cases.append(make("eq", variable, num(low)))
    return split_on(term, facts, cases[0]) if cases and body.op != "add" else None


def _falls(exponent: Term, x: Term, facts: Facts) -> bool:
    line = facts.linear(facts.normal(exponent), x)
    return line is not None and facts.sign(line[0]) == NEGATIVE


def group_factors(term: Term, facts: Facts) -> Term | None:
    """A product of two parts that share no variable of the result, if each of them has several pieces."""
    groups: list[tuple[int, list[Term]]] = []
    for factor in split_factors(term):
        mask, members = factor.mask & facts.leading, [factor]
        for other in [group for group in groups if group[0] & mask or group[0] == mask]:
            groups.remove(other)
            mask, members = mask | other[0], [*other[1], *members]
        groups.append((mask, members))
    splitter = Splitter()
    several = [
        members
        for mask, members in groups
        if mask and any(splitter.has_pieces(f) and f.op != "bracket" for f in members)
    ]
    if len(several) < 2:
        return None
    others = product(factor for _, members in groups if members is not several[-1] for factor in members)
    return make("mul", others, product(several[-1]))


def solve_guards(term: Term, facts: Facts) -> Term | None:
    """With each guard solved for the generic variables in turn, by as many cases as that takes."""
    pieces = pieces_of(term, facts)
    if (
        not pieces
        or len(pieces) > MAX_COMPARED
        or not any(_is_unsolved(p, c[0]) for p in pieces for c in p.guard)
    ):
        return None
    return term_of(merged(solved(pieces, facts), facts))


def _is_unsolved(piece: Piece, key: Term) -> bool:
    generic = variables_in(key.mask & piece.scope.generic) if key.type.numeric else ()
    lines = [
        piece.scope.linear(piece.scope.polys[key], variable)
        for variable in generic
        if key in piece.scope.polys
    ]
    return len(key.variables) > 1 and any(line is None or line[0].mask for line in lines)
