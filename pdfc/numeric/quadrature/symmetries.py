"""Finds that an integral depends on two variables only through `u*v`, `u/v`, `u - v` or the like.

This is dimensional analysis: move both variables together, and follow how each subterm moves.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from pdfc.numeric.quadrature.tables import Symmetry
from pdfc.terms.terms import INF, NEG_INF, ZERO, Term, postorder
from pdfc.terms.types import REAL


class _Motion(NamedTuple):
    """As s runs over the reals, a value a becomes `a*exp(growth*s) + shift*s`. One of the two is 0."""

    growth: Fraction = Fraction(0)
    shift: Fraction = Fraction(0)


class _NoSymmetryError(Exception):
    pass


_STILL = _Motion()
_POWERS = tuple(map(Fraction, ("1", "-1", "2", "-2", "1/2", "-1/2")))
_SLOPES = _POWERS[:2]


def symmetry(integral: Term, u: Term, v: Term) -> Symmetry | None:
    """How to take the variable v into u, if there is a way."""
    parts = list(postorder(integral))
    bound = [part.args[0] for part in parts if part.op == "integral"]
    for of_u, of_v, of_bound in _candidates():
        try:
            motion = _follow(parts, {u: of_u, v: of_v} | dict.fromkeys(bound, of_bound))
        except _NoSymmetryError:
            continue
        if not motion.shift:
            has_logarithm = any(part.op == "ln" and part.args[0] in (u, v) for part in parts)
            rate = float(of_u.growth + of_u.shift)
            at = integral.variables.index(v)
            return Symmetry(at, bool(of_v.growth), rate, float(motion.growth), has_logarithm)
    return None


def _candidates() -> Iterator[tuple[_Motion, _Motion, _Motion]]:
    pairs = [(_Motion(growth=power), _Motion(growth=Fraction(1))) for power in _POWERS]
    pairs += [(_Motion(shift=slope), _Motion(shift=Fraction(1))) for slope in _SLOPES]
    for of_u, of_v in pairs:
        logarithms = _Motion(shift=of_v.growth), _Motion(shift=of_u.growth)
        for of_bound in dict.fromkeys((_STILL, of_v, of_u, *logarithms)):
            yield of_u, of_v, of_bound


def _follow(parts: list[Term], variables: dict[Term, _Motion]) -> _Motion:
    found = dict(variables)
    for part in parts:
        if part not in found:
            is_moving = any(found[arg] != _STILL for arg in part.args)
            found[part] = _motion(part, [found[arg] for arg in part.args]) if is_moving else _STILL
    return found[parts[-1]]


def _motion(term: Term, motions: list[_Motion]) -> _Motion:
    op, args, a, b = term.op, term.args, motions[0], motions[-1]
    sign = -1 if op in ("sub", "div") else 1
    grows, shifts = any(m.growth for m in motions), any(m.shift for m in motions)
    match op:
        case "add" | "sub" if not grows:
            return _Motion(shift=a.shift + sign * b.shift)
        case "add" | "sub" | "min" | "max":
            return _shared(args, motions)
        case "lt" | "le" | "eq":
            _shared(args, motions)
            return _STILL
        case "if":
            return _shared(args[1:], motions[1:])
        case "neg":
            return _Motion(a.growth, -a.shift)
        case "mul" | "div" if not shifts:
            return _Motion(a.growth + sign * b.growth)
        case "mul" if args[0].op == "num":
            return _Motion(shift=args[0].value * b.shift)
        case "mul" | "div" if args[1].op == "num":
            return _Motion(shift=a.shift * args[1].value ** sign)
        case "power" if not shifts and args[1].op == "num":
            return _Motion(a.growth * args[1].value)
        case "abs" | "sqrt" if not shifts:
            return _Motion(a.growth / (2 if op == "sqrt" else 1))
        case "exp" if not grows:
            return _Motion(growth=a.shift)
        case "ln" if not shifts and args[0].op == "var" and args[0].type == REAL:
            return _Motion(shift=a.growth)
        case "integral" | "sum" if not b.shift:
            _shared(args[:3], motions[:3])
            if a.growth and any(part.op == "ln" and part.args[0] is args[0] for part in postorder(args[3])):
                _require(args[1] is ZERO)  # the logarithm of a negative number stays 0
            return _Motion(a.growth + b.growth)
    raise _NoSymmetryError


def _shared(terms: tuple[Term, ...], motions: list[_Motion]) -> _Motion:
    """The one motion of all. Infinity has every motion, and 0 every growth."""
    finite = [
        (term, motion) for term, motion in zip(terms, motions, strict=True) if term not in (INF, NEG_INF)
    ]
    found = {motion for term, motion in finite if term is not ZERO} or {_STILL}
    _require(len(found) == 1)
    [motion] = found
    _require(not (motion.shift and ZERO in terms))
    return motion


def _require(condition: bool) -> None:
    if not condition:
        raise _NoSymmetryError
