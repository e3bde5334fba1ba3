"""Where the body of an integral or sum jumps, bends or may have a narrow peak."""

from __future__ import annotations

from pdfc.bridges.library import Library
from pdfc.numeric.build import TWO, minus
from pdfc.numeric.quadrature.solving import zeros
from pdfc.terms.terms import Term, postorder, transform
from pdfc.terms.types import BOOL

_MAX_JUMPS = 24
_MAX_HINTS = 4  # each knot adds to the work, and the quadrature can find a bend or a peak by itself


def knots_of(term: Term, library: Library) -> list[Term]:
    """Every jump needs a formula: its movement is a part of the derivative, which no quadrature would see."""
    x, body = term.args[0], term.args[3]
    jumps: dict[Term, None] = {}
    hints: dict[Term, None] = {}
    for part in postorder(unchecked(body) if term.op == "sum" else body):
        if not part.has(x):
            continue
        is_equation = part.op in ("eq", "near") and part.args[0].type != BOOL
        if part.op in ("lt", "le") or (is_equation and term.op == "sum"):
            points = _zeros(minus(*part.args), x, term)
            if points is None or (is_equation and part.uses("floor")):
                raise library.refusal(f"this `{term.op}`, whose body has jumps at places with no formula")
            jumps |= dict.fromkeys(points)
        elif part.op == "floor" and term.op == "integral":
            raise library.refusal("an `integral` over the steps of `floor`")
        elif part.op in ("min", "max"):
            hints |= dict.fromkeys(_zeros(minus(*part.args), x, term) or ())
        elif part.op in ("abs", "sqrt", "ln", "logabs") or (part.op == "power" and part.args[1] is not TWO):
            hints |= dict.fromkeys(_zeros(part.args[0], x, term) or ())
    jumps, hints = ({p: None for p in points if p not in term.args[1:3]} for points in (jumps, hints))
    if len(jumps) > _MAX_JUMPS:
        raise library.refusal(f"this `{term.op}`, whose body has {len(jumps)} jumps")
    return [*jumps, *[point for point in hints if point not in jumps][:_MAX_HINTS]]


def unchecked(term: Term) -> Term:
    """Without the checks of the functions' domains."""
    return transform(term, lambda part: part.args[1] if part.op == "within" else part)


def _zeros(g: Term, x: Term, whole: Term) -> list[Term] | None:
    """None also if they differ from reading to reading."""
    found = zeros(unchecked(g), x)
    return None if found is None or any(point.mask & ~whole.mask for point in found) else found
