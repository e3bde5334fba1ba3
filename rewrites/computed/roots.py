"""Inverses with no formula, as `root` terms."""

from __future__ import annotations

from itertools import pairwise

from pdfc.rewrites.algebra.derivatives import NoDerivativeError, derivative
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.inequalities import compare
from pdfc.rewrites.algebra.limits import singular_parts
from pdfc.rewrites.algebra.piecewise import condition_of
from pdfc.rewrites.algebra.poly import Poly, quotient
from pdfc.rewrites.algebra.rings import real_roots
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_ZERO, NULL, POSITIVE, multiplied
from pdfc.rewrites.computed.inverses import NUMERIC, Branch, Inverse
from pdfc.terms.terms import INF, NEG_INF, ONE, ZERO, Term, make, num, postorder, substitute, transform


def numeric_inverse(poly: Poly, t: Term, x: Term, scope: Facts) -> Inverse | None:
    """A `root` term on each interval where f is monotone."""
    if any(part.op in ("floor", "tan") and part.has(x) for part in postorder(poly.term)):
        return None  # the slope does not show the jumps
    try:
        slope = scope.canonical(scope.normal(_slope(poly.term, x, scope)))
    except NoDerivativeError:
        return None
    if poly.term.integrals and scope.almost_everywhere(x).sign(slope) & NULL:
        return None  # it may be flat, where the bounds cross or the integrand is 0
    ranges = _monotone_ranges(poly, slope, x, scope)
    if ranges is None:
        return None
    polynomial = scope.is_polynomial(poly, x)
    branches = []
    for low, high, direction, conditions in ranges:
        root = make("root", x, low, high, make("sub", poly.term, t))
        steep = slope.scale(1 if direction == POSITIVE else -1)
        if polynomial or ((low, high) == (NEG_INF, INF) and scope.interval(steep).low > 0):
            ends = [
                (end, sign) for end, sign in ((low, POSITIVE), (high, NEGATIVE)) if end not in (INF, NEG_INF)
            ]
            values = [(substitute(poly.term, {x: end}), multiplied(sign, direction)) for end, sign in ends]
            exists = [make("lt", *((v, t) if sign == POSITIVE else (t, v))) for v, sign in values]
            if len(ends) == 2:
                exists.append(make("lt", low, high))
        else:
            # A `root` that does not exist is 0, and one that is 0 does so for a single t.
            # One that is an end, where the slope may have no value, belongs to neither side.
            exists = [make("ne", root, end) for end in (ZERO, *_sharp_ends(steep, x, (low, high), scope))]
        branches.append(
            Branch(root, make("div", ONE, substitute(steep.term, {x: root})), (*conditions, *exists))
        )
    return Inverse(branches, NUMERIC)


def _slope(term: Term, x: Term, scope: Facts) -> Term:
    """That of an integral up to x comes with an integral of 0, and with a bracket for the order of the bounds."""

    def plainer(part: Term) -> Term:
        if part.op == "bracket" and scope.decide(part.args[0]):
            return ONE
        return ZERO if part.op == "integral" and part.args[3] is ZERO else part

    return transform(derivative(term, x), plainer) if term.integrals else derivative(term, x)


def _sharp_ends(slope: Poly, x: Term, ends: tuple[Term, Term], scope: Facts) -> list[Term]:
    """The ends other than 0 at which the formula of the slope breaks down."""
    exact = scope.owner(0)
    return [
        end
        for end in ends
        if end not in (INF, NEG_INF, ZERO)
        and any(not exact.normal(substitute(part, {x: end})) for part in singular_parts(slope.term))
    ]


Range = tuple[Term, Term, int, tuple[Term, ...]]


def _monotone_ranges(poly: Poly, slope: Poly, x: Term, scope: Facts) -> list[Range] | None:
    """Bounds between which f is continuous and strictly monotone, its direction, and when they apply."""
    from_scope = [(k, s) for k, s in scope.known.items() if k.has(x)]
    if slope.mask == x.mask and scope.is_polynomial(poly, x):
        turning = real_roots(scope.expand(slope, 500))
        # The roots of a quadratic have formulas, which the inequalities below find.
        if turning and any(e not in (1, 2) for _, _, part in turning for _, row in part for _, e in row):
            knots = [
                num(a) if a == b else make("root", x, num(a), num(b), scope.from_products(f).term)
                for a, b, f in turning
            ]
            probes = [
                turning[0][0] - 1,
                *(quotient(a[1] + b[0], 2) for a, b in pairwise(turning)),
                turning[-1][1] + 1,
            ]
            signs = [scope.sign_of(substitute(slope.term, {x: num(probe)})) for probe in probes]
            return [
                (*ends, sign, ()) for ends, sign in zip(pairwise([NEG_INF, *knots, INF]), signs, strict=True)
            ]
    ranges: list[Range] = []
    poles = [b for b, e in poly.factors() if b.has(x) and not isinstance(e, Poly) and e < 0]
    # One inside a function, as in exp(1/x), is a jump too.
    poles += [part for part in singular_parts(poly.term, logarithms=False) if part.has(x)]
    for direction in (POSITIVE, NEGATIVE):
        scopes = compare(slope, direction, scope, x)
        for pole in dict.fromkeys(poles):
            scopes = [
                s
                for outer in scopes
                for side in (POSITIVE, NEGATIVE)
                for s in compare(outer.normal(pole), side, outer, x)
            ]
        for inner in scopes:
            if (ends := _ends(inner, [*from_scope, *inner.since(scope)], inner.since(scope), x)) is None:
                return None
            ranges.append((ends[0], ends[1], direction, ends[2]))
    flat = scope.almost_everywhere(x).sign(slope) & NULL and poly.mask != x.mask
    return None if flat else ranges


def _ends(
    scope: Facts, constraints: list[tuple[Term, int]], added: list[tuple[Term, int]], x: Term
) -> tuple[Term, Term, tuple[Term, ...]] | None:
    """The tightest bounds on x among the constraints, all the `added` ones of which must be bounds or free of x."""
    lows: list[Term] = []
    highs: list[Term] = []
    for key, signs in constraints:
        line = scope.linear(scope.polys[key], x) if key.has(x) and key in scope.polys else None
        if line and scope.sign(line[0]) in (POSITIVE, NEGATIVE) and signs & NON_ZERO in (POSITIVE, NEGATIVE):
            bound = scope.div(-line[1], line[0]).term
            (lows if multiplied(scope.sign(line[0]), signs) & POSITIVE else highs).append(bound)
        elif key.has(x) and (key, signs) in added:
            return None
    low, high = NEG_INF, INF
    for bound in dict.fromkeys(lows):
        low = bound if low is NEG_INF else make("max", low, bound)
    for bound in dict.fromkeys(highs):
        high = bound if high is INF else make("min", high, bound)
    return low, high, tuple(condition_of(c) for c in added if not c[0].has(x))
