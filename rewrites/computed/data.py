"""Putting reductions over data into the shapes that the equations of data.rules match."""

from __future__ import annotations

from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import LARGE_EXPANSION
from pdfc.rewrites.algebra.piecewise import Piece, condition_of, disjoint, gathered, merged
from pdfc.rewrites.algebra.poly import (
    EULER,
    NIL,
    UNITY,
    Factor,
    Monomial,
    Poly,
    atom,
    factor_has,
    factor_term,
    monomial_term,
)
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.rewrites.computed.supports import bound_of
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import (
    DATA,
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    chain,
    fresh,
    make,
    operator_bits,
    postorder,
    product,
    replaced,
    summed,
)
from pdfc.terms.types import REAL, array_of

_TALLY = operator_bits("tally")


def shape_reduction(term: Term, facts: Facts, x: Term) -> Term | None:
    """With the parts of its body that are free of the index set apart, and the sums that hold x multiplied out."""
    index, body = term.args[0], term.args[3]
    scope = facts.within(term)
    if scope is None:
        return None
    if term.op == "all":
        shaped = _bound_on(body, index, scope)
    elif term.op == "tally":
        parts = scope.collect(scope.expand(scope.normal(body), LARGE_EXPANSION, x), index)
        shaped = summed(product([weight.term, monomial_term(kernel)]) for kernel, weight in parts.items())
    else:
        shaped = _as_factors(body, index, x, scope)
    return term.with_args([*term.args[:3], shaped])


def _bound_on(condition: Term, index: Term, scope: Facts) -> Term:
    """A comparison, with what is free of the index on its right."""
    if condition.op in CHAINS:
        return make(
            "and", *[make(op, *condition.args[at : at + 2]) for at, op in enumerate(CHAINS[condition.op])]
        )
    if condition.op not in ("lt", "le"):
        return condition
    gap = scope.normal(condition.args[1]) - scope.normal(condition.args[0])
    free = scope.collect(gap, index).get((), NIL)
    return make(condition.op, (free - gap).term, free.term)


def _as_factors(body: Term, index: Term, x: Term, scope: Facts) -> Term:
    """The brackets come last, where each is split off alone."""
    if body.op == "bracket" or (body.op == "if" and body.args[2] is ONE):
        return body
    try:
        by_x = Splitter(x).pieces(body, scope)
        found = [
            (inner, inner.normal(rest)) for at, part in by_x for inner, rest in Splitter().pieces(part, at)
        ]
    except TooManyCasesError:
        return body
    pieces = disjoint(gathered(found, scope), scope)
    if not pieces:
        return body if pieces is None else ZERO
    if len(pieces) == 1:
        return product([*_factors(pieces[0], index, x), *_brackets(pieces[0], index)])
    cover = merged([Piece(piece.guard, piece.scope, UNITY) for piece in pieces], scope)
    anywhere = make("bracket", chain("or", [_condition(piece) for piece in cover], FALSE))
    shared = set(cover[0].guard) if len(cover) == 1 else set()
    factors = [_factors(piece, index, x) for piece in pieces]
    common = [factor for factor in factors[0] if all(factor in others for others in factors)]
    choices = [
        make(
            "if", _condition(Piece(tuple(c for c in piece.guard if c not in shared), scope, NIL)), factor, ONE
        )
        for piece, own in zip(pieces, factors, strict=True)
        for factor in own
        if factor not in common
    ]
    return product([*common, *choices, *(_brackets(cover[0], index) if len(cover) == 1 else [anywhere])])


def _condition(piece: Piece) -> Term:
    return chain("and", [condition_of(constraint) for constraint in piece.guard], TRUE)


def _brackets(piece: Piece, index: Term) -> list[Term]:
    """One for all that is free of the index, so that the case of no data comes up once."""
    conditions = [condition_of(constraint) for constraint in piece.guard]
    free = chain("and", [condition for condition in conditions if not condition.has(index)], TRUE)
    return [
        make("bracket", part) for part in (free, *(c for c in conditions if c.has(index))) if part is not TRUE
    ]


def _factors(piece: Piece, index: Term, x: Term) -> list[Term]:
    scope = piece.scope
    packed = scope.factored(piece.body) if len(piece.body.terms) > 1 else piece.body
    if not packed:
        return [ZERO]
    monomial, coefficient = packed.single
    free = Poly({tuple(factor for factor in monomial if not factor_has(factor, index)): coefficient})
    factors = [
        _with_exponent_free(factor, index, x, scope) for factor in monomial if factor_has(factor, index)
    ]
    return [factor for factor in (free.term, *factors) if factor is not ONE]


def _with_exponent_free(factor: Factor, index: Term, x: Term, scope: Facts) -> Term:
    """`y[i]^x` is `exp(x*ln(y[i]))`, whose product is that of a sum."""
    base, exponent = factor
    is_varying = base is not EULER and base.has(index) and isinstance(exponent, Poly) and exponent.has(x)
    if is_varying and isinstance(exponent, Poly) and scope.sign_of(base) == POSITIVE:
        return make("exp", make("mul", exponent.term, make("ln", base)))
    return factor_term(factor)


def centre_statistics(term: Term, facts: Facts) -> Term | None:
    """Where readings stand both in a sum of squares and in a plain sum, as their mean plus their deviations from it."""
    tallies = [
        part for part in postorder(term, using=_TALLY) if part.op == "tally" and not part.args[3].uses("mean")
    ]
    kernels = {part: facts.normal(part.args[3]) for part in tallies}
    single = {part: poly.single[0] for part, poly in kernels.items() if len(poly.terms) == 1}
    values: dict[Term, Term] = {}
    for limits in dict.fromkeys(part.args[:3] for part in single):
        family = {part: monomial for part, monomial in single.items() if part.args[:3] == limits}
        readings = _located(set(family.values()), limits[0])
        for part, monomial in family.items():
            if any(base in readings and isinstance(power, int) and power > 0 for base, power in monomial):
                values[part] = _centred(limits, kernels[part], readings, facts)
    free = {old: new for old, new in values.items() if not old.mask & ~term.mask}
    return replaced(term, free) if free else None


def _located(kernels: set[Monomial], index: Term) -> list[Term]:
    """The factors that stand squared in one kernel, and in another just once beside the same others."""
    found = [
        base
        for kernel in kernels
        for base, power in kernel
        if power == 2 and base.has(index) and base.op != "bracket"
        if tuple((b, 1 if b is base else e) for b, e in kernel) in kernels
    ]
    return sorted(set(found), key=lambda base: base.digest)


def _centred(limits: tuple[Term, ...], kernel: Poly, readings: list[Term], facts: Facts) -> Term:
    index, low, high = limits
    # Stand-ins, so that multiplying out stops at each deviation and each mean.
    holder = fresh("deviations", array_of(REAL), kernel.term)
    shifts: dict[Term, Poly] = {}
    meanings: dict[Term, Term] = {}
    for number, reading in enumerate(readings):
        deviation = make("index", fresh(f"{holder.value}{number}", holder.type, kernel.term), index)
        centre, mean = fresh(f"mean{number}", REAL, kernel.term), make("mean", *limits, reading)
        shifts[reading] = atom(deviation) + atom(centre)
        meanings |= {deviation: make("sub", reading, mean), centre: mean}
    monomial, coefficient = kernel.single
    shifted = UNITY.scale(coefficient)
    for base, power in monomial:
        is_shifted = base in shifts and isinstance(power, int) and power > 0
        shifted = facts.times(shifted, facts.power(shifts[base], power) if is_shifted else atom(base, power))
    parts = []
    for inside, weight in facts.collect(facts.expand(facts.unpacked(shifted)), index).items():
        body = monomial_term(inside)
        if body not in meanings:  # the deviations add up to 0
            parts.append(replaced(product([weight.term, make("tally", index, low, high, body)]), meanings))
    return summed(parts)


def sum_over_data(term: Term, facts: Facts) -> Term | None:
    """A finite sum that runs through an array, or through statistics of one, is an answer.

    One pair of its bounds is enough: to order them all would make a case for each.
    """
    x, body = term.args[0], term.args[-1]
    reads = [part for part in postorder(body, using=DATA) if DATA & operator_bits(part.op) and part.has(x)]
    if x.type.kind != "int" or not reads:
        return None
    tests = [part for part in postorder(body, skip=reads) if part.op == "eq" and part.has(x)]
    if term.op == "total" and any(part is x for part in postorder(*tests, skip=reads)):
        return None  # an equation leaves one term
    low, high = (
        term.args[1:3] if term.op == "sum" else [bound_of(body, x, end, facts) for end in (False, True)]
    )
    if low is None or high is None or low.type.kind != "int" or high.type.kind != "int":
        return None
    return make("tally", x, low, high, body)
