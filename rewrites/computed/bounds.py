"""Turning the brackets in an integrand into its bounds."""

from __future__ import annotations

from collections.abc import Iterator

from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError
from pdfc.rewrites.algebra.facts import Constraint, Facts
from pdfc.rewrites.algebra.inequalities import ceiling_of, compare, floor_of
from pdfc.rewrites.algebra.normal import LARGE_EXPANSION
from pdfc.rewrites.algebra.piecewise import Guard, disjoint, gathered, guarded, minimal_guard
from pdfc.rewrites.algebra.poly import Poly, atom, monomial_term
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_NEGATIVE, NON_ZERO, NULL, POSITIVE, multiplied
from pdfc.terms.terms import INF, NEG_INF, Term, make, product, summed


def between_bounds(term: Term, facts: Facts) -> Facts | None:
    """The scope of the body of an integral or a sum; None if its range is empty."""
    known, key = facts.memo("between_bounds"), (term.op, *term.args[:-1])
    if key not in known:
        known[key] = _between_bounds(term, facts)
    scope: Facts | None = known[key]
    return scope


def _between_bounds(term: Term, facts: Facts) -> Facts | None:
    x = term.args[0]
    scope: Facts | None = facts.almost_everywhere(x)
    if term.op in ("integral", "sum"):
        for bound, signs in ((term.args[1], NON_NEGATIVE), (term.args[2], NEGATIVE | NULL)):
            if scope is not None and bound is not INF and bound is not NEG_INF:
                scope = scope.assume(atom(x) - scope.normal(bound), signs)
    return scope


def integrate_termwise(term: Term, facts: Facts) -> Iterator[Term]:
    """Sums of constants times integrals of products. One is kept only if all its integrals close."""
    x, scope = term.args[0], between_bounds(term, facts)
    if scope is None:
        yield summed([])
        return
    body = scope.normal(term.args[-1])
    for multiply_out in (False, True):
        parts = scope.collect(scope.expand(body, LARGE_EXPANSION, x) if multiply_out else body, x)
        integrals = [term.with_args([*term.args[:-1], monomial_term(kernel)]) for kernel in parts]
        yield summed(
            product([w.term, integral]) for w, integral in zip(parts.values(), integrals, strict=True)
        )


def brackets_to_bounds(term: Term, facts: Facts) -> Iterator[Term]:
    """A sum of guarded integrals with bounds, one for each way in which the bounds can be ordered.

    Where pieces overlap, their integrals may each diverge though that of their sum does not. That does no
    harm if they all close. So the last offer is one whose pieces do not overlap, or else the term itself.
    """
    overlapping = _cut(term, facts, apart=False)
    if overlapping is not None:
        yield overlapping
        if (apart := _cut(term, facts, apart=True)) is not overlapping:
            yield apart or term


def _cut(term: Term, facts: Facts, apart: bool) -> Term | None:
    x, body = term.args[0], term.args[-1]
    if term.op != "total":
        low, high = term.args[1:3]
        if low is INF or high is NEG_INF:
            return summed([])
        ends = [make("le", low, x)] * (low is not NEG_INF) + [make("le", x, high)] * (high is not INF)
        body = product([*(make("bracket", end) for end in ends), body])
    inner = facts.almost_everywhere(x)
    try:
        pieces = Splitter(x).pieces(body, inner)
    except TooManyCasesError:
        return None
    if apart and any(scope.sign_of(rest) & NEGATIVE for scope, rest in pieces):
        cells = disjoint(gathered([(scope, scope.normal(rest)) for scope, rest in pieces], inner), inner)
        if cells is None:
            return None
        pieces = [(cell.scope, cell.body.term) for cell in cells]
    bodies: dict[Guard, list[Term]] = {}
    for scope, rest in pieces:
        bodies.setdefault(minimal_guard(scope, inner), []).append(rest)
    return summed(
        part for guard, rests in bodies.items() for part in _bounded(x, guard, summed(rests), facts)
    )


def _bounded(x: Term, guard: Guard, body: Term, facts: Facts) -> list[Term]:
    outer = facts.given([constraint for constraint in guard if not constraint[0].has(x)])
    if outer is None:
        return []
    whole = x.type.kind == "int"
    for excluded in guard if whole and not any(signs == NULL and key.has(x) for key, signs in guard) else ():
        if excluded[1] == NON_ZERO and excluded[0].has(x):
            # Everything, less the one point: the two sides of it may have no closed forms of their own.
            rest = tuple(constraint for constraint in guard if constraint is not excluded)
            point = _bounded(x, (*rest, (excluded[0], NULL)), make("neg", body), facts)
            return [*_bounded(x, rest, body, facts), *point]
    lows: list[Poly] = []
    highs: list[Poly] = []
    leftover: list[Constraint] = []
    for key, signs in guard:
        if not key.has(x):
            continue
        line = outer.linear(outer.normal(key), x) if key.type.numeric else None
        direction = outer.sign(line[0]) if line else NULL
        if line is None or direction not in (POSITIVE, NEGATIVE) or signs == NON_ZERO:
            leftover.append((key, signs))
            continue
        bound, side = outer.canonical(outer.div(-line[1], line[0])), multiplied(direction, signs)
        if side == NULL and whole:
            others = [c for c in guard if c[0].has(x) and c[0] is not key]
            fixed = make("mul", make("bracket", make("eq", x, bound.term)), guarded(others, body))
            return [guarded(minimal_guard(outer, facts), make("total", x, fixed))]
        if not side & NEGATIVE:
            lows.append(_least_whole(bound, side, outer) if whole else bound)
        if not side & POSITIVE:
            highs.append(_greatest_whole(bound, side, outer) if whole else bound)
    parts = []
    for above, low in _extremes(lows, POSITIVE, outer):
        for below, high in _extremes(highs, NEGATIVE, above):
            scopes = [below]
            if low is not None and high is not None:
                scopes = compare(high - low, NON_NEGATIVE if whole else POSITIVE, below)
            ends = (NEG_INF if low is None else low.term, INF if high is None else high.term)
            integral = make("sum" if whole else "integral", x, *ends, guarded(leftover, body))
            parts += [guarded(minimal_guard(scope, facts), integral) for scope in scopes]
    return parts


def _least_whole(bound: Poly, side: int, facts: Facts) -> Poly:
    return ceiling_of(bound, facts) if side & NULL else floor_of(bound, facts) + 1


def _greatest_whole(bound: Poly, side: int, facts: Facts) -> Poly:
    return floor_of(bound, facts) if side & NULL else ceiling_of(bound, facts) - 1


def _extremes(bounds: list[Poly], direction: int, facts: Facts) -> list[tuple[Facts, Poly | None]]:
    """Each bound with the scopes where it is the greatest, or the least. A tie goes to the earlier one."""
    cases: list[tuple[Facts, Poly | None]] = [(facts, None)]
    for bound in bounds:
        refined: list[tuple[Facts, Poly | None]] = []
        for scope, best in cases:
            if best is None:
                refined.append((scope, bound))
                continue
            gap = (bound - best).scale(1 if direction == POSITIVE else -1)
            if not scope.sign(gap) & NEGATIVE:
                refined.append((scope, bound))
                continue
            refined += [(inner, bound) for inner in compare(gap, POSITIVE, scope)]
            refined += [(inner, best) for inner in compare(gap, NEGATIVE | NULL, scope)]
        cases = refined
    return cases
