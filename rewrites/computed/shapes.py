"""The shape of a density in some variables: a kernel with a name for each largest part that is free of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import LARGE_EXPANSION
from pdfc.rewrites.algebra.piecewise import Guard, Piece, condition_of
from pdfc.rewrites.algebra.poly import EULER, NIL, UNITY, Factor, Poly, as_poly, atom, monomial_term, quotient
from pdfc.rewrites.algebra.quotients import by_numerators
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_ZERO, NULL
from pdfc.terms.terms import ONE, ZERO, Term, make, num, product, summed, variables_in


class Part(NamedTuple):
    """A place in a kernel. With p for what stands there, the kinds are:

    | kind | the kernel has |
    |---|---|
    | `bound` | a bracket that gives `term - p` the signs in `detail` |
    | `weight` | `exp(p*term)` |
    | `power` | `term^p` |
    | `rate` | `p^term` |
    | `shift` | `gamma(term + p)^detail` |
    | `variance` `mean` `slope` | `exp(-(term - mean - slope*detail - ...)^2/(2*variance))`, a completed square |
    """

    kind: str
    term: Term
    detail: int | Term = 0


# The letter of a name for a part, if it is not `a`; and the parts whose sign is of no use.
LETTERS = {"mean": "m", "variance": "v", "slope": "b", "weight": "w", "rate": "r"}
PLACES = ("mean", "slope")
# What stands in a place that a kernel does not have.
NEUTRAL = {"weight": ZERO, "power": ZERO, "rate": ONE, "mean": ZERO, "slope": ZERO}


class Shape(NamedTuple):
    """Where `guard` holds, the density is `factor` times the kernel of `parts`."""

    guard: Guard
    factor: Poly
    parts: dict[Part, Term]


def shape_of(piece: Piece, variables: Sequence[Term]) -> Shape | None:
    scope, mask = piece.scope, sum(variable.mask for variable in variables)
    body = scope.factored(piece.body)
    if len(body.terms) != 1 or any(variable in scope.values for variable in variables):
        return None
    parts: dict[Part, Poly] = {}
    for key, signs in piece.guard:
        if key.mask & mask:
            outside, inside = _split(scope.normal(key), mask) if key.type.numeric else (NIL, NIL)
            bound = Part("bound", inside.term, signs)
            # A kernel has one place for each side of a variable.
            if inside.term not in variables or signs in (NULL, NON_ZERO) or bound in parts:
                return None
            parts[bound] = -outside
    monomial, coefficient = body.single
    factor = UNITY.scale(coefficient)
    for each in monomial:
        rest = _read(each, mask, parts, scope)
        if rest is None:
            return None
        factor = scope.times(factor, rest)
    if all(part.kind == "weight" for part in parts):
        # The exponent that is free of the variables cancels against what the squares leave over.
        others = Poly({tuple(f for f in factor.single[0] if f[0] is not EULER): factor.single[1]})
        free = as_poly(dict(factor.single[0]).get(EULER, 0))
        if squares := _as_squares(parts | {Part("weight", ONE): free}, variables, scope):
            parts, factor = squares[0], scope.times(others, scope.exp(scope.factored(squares[1])))
    guard = tuple(constraint for constraint in piece.guard if not constraint[0].mask & mask)
    return Shape(guard, factor, {part: value.term for part, value in parts.items()})


def _split(poly: Poly, mask: int) -> tuple[Poly, Poly]:
    """The terms without the variables, and those with."""
    inside = Poly({m: c for m, c in poly.terms.items() if monomial_term(m).mask & mask})
    return poly - inside, inside


def _by_kernel(poly: Poly, mask: int, scope: Facts) -> dict[Term, Poly]:
    """The coefficient of each product of factors with the variables."""
    # Twice, since what a long sum holds is multiplied out only to a few terms.
    for variable in 2 * variables_in(poly.mask & mask):
        poly = scope.expand(poly, LARGE_EXPANSION, variable)
    found: dict[Term, Poly] = {}
    for monomial, coefficient in poly.terms.items():
        inside = tuple(factor for factor in monomial if atom(*factor).mask & mask)
        outside = Poly({tuple(factor for factor in monomial if factor not in inside): coefficient})
        found[monomial_term(inside)] = found.get(monomial_term(inside), NIL) + outside
    return found


def _read(factor: Factor, mask: int, parts: dict[Part, Poly], scope: Facts) -> Poly | None:
    """Note the parts of one factor, and give what is left of it."""
    base, exponent = factor[0], as_poly(factor[1])
    if not atom(*factor).mask & mask:
        return atom(*factor)
    if base is EULER:
        weights = _by_kernel(exponent, mask, scope)
        rest = weights.pop(ONE, NIL)
        parts |= {Part("weight", kernel): weight for kernel, weight in weights.items()}
        return scope.exp(rest)
    if not base.mask & mask:
        outside, inside = _split(exponent, mask)
        if not inside.line or not scope.addable(base, outside, inside):
            return None
        variable, slope, _ = inside.line
        rate = scope.power(scope.normal(base), slope)
        parts[Part("rate", variable)] = scope.mul(parts.get(Part("rate", variable), UNITY), rate)
        return scope.normal(make("power", base, outside.term))
    if exponent.mask & mask:
        return None
    if base.op == "gamma" and isinstance(factor[1], int):
        outside, inside = _split(scope.normal(base.args[0]), mask)
        part, value = Part("shift", inside.term, factor[1]), outside
    else:
        part, value = Part("power", base), exponent
    return None if parts.setdefault(part, value) is not value else UNITY


def _as_squares(
    weights: Mapping[Part, Poly], variables: Sequence[Term], scope: Facts
) -> tuple[dict[Part, Poly], Poly] | None:
    """A quadratic exponent with one square completed for each variable, last first; and the constant left over.

    Its parts then have the size of the values, where the plain coefficients would cancel.
    """
    left = {part.term: weight for part, weight in weights.items()}
    parts: dict[Part, Poly] = {}
    for at in reversed(range(len(variables))):
        x, others = variables[at], [ONE, *variables[:at]]
        leading = scope.factored(left.pop(_product_of(x, x, scope), NIL))
        if scope.sign(leading) != NEGATIVE:
            return None
        parts[Part("variance", x)] = variance = scope.power(leading.scale(-2), -1)
        slopes = {other: _lowest(left.pop(_product_of(x, other, scope), NIL), scope) for other in others}
        for other, slope in slopes.items():
            part = Part("mean", x) if other is ONE else Part("slope", x, other)
            parts[part] = _lowest(scope.times(slope, variance), scope)
            for second, its_slope in slopes.items():
                kernel = _product_of(other, second, scope)
                added = scope.times(scope.times(slope, its_slope), variance).scale(quotient(1, 2))
                left[kernel] = _lowest(left.get(kernel, NIL) + added, scope)
    rest = left.pop(ONE, NIL)
    return None if any(left.values()) else (parts, rest)


def _lowest(poly: Poly, scope: Facts) -> Poly:
    return by_numerators(poly, scope) if len(poly.terms) > 1 else scope.factored(poly)


def _product_of(a: Term, b: Term, scope: Facts) -> Term:
    return scope.normal(make("mul", a, b)).term


def kernel_of(parts: Mapping[Part, Term]) -> Term:
    factors: list[Term] = []
    for (kind, term, detail), value in parts.items():
        if kind == "bound" and isinstance(detail, int):
            factors.insert(0, make("bracket", condition_of((make("sub", term, value), detail))))
        elif kind == "weight":
            factors.append(make("exp", make("mul", value, term)))
        elif kind in ("power", "rate"):
            factors.append(make("power", term, value) if kind == "power" else make("power", value, term))
        elif kind == "shift" and isinstance(detail, int):
            factors.append(make("power", make("gamma", make("add", term, value)), num(detail)))
        elif kind == "variance":
            centre = summed(
                make("mul", each, part.detail) if isinstance(part.detail, Term) else each
                for part, each in parts.items()
                if part.term is term and part.kind in ("mean", "slope")
            )
            square = make("power", make("sub", term, centre), num(2))
            factors.append(make("exp", make("neg", make("div", square, make("mul", num(2), value)))))
    return product(factors)
