"""Whole numbers that rounding has missed: in floats, `ln(243)/ln(3)` is just below 5."""

from __future__ import annotations

from fractions import Fraction

from pdfc.terms.terms import Term, make, num, postorder, transform

_TOLERANCE = num(Fraction(1, 2**49))
_ROUNDED = frozenset({"ln", "exp", "power", "sqrt", "root", "pi"})


def _is_rounded(term: Term) -> bool:
    return any(
        part.op in _ROUNDED and (part.op != "power" or part.args[1].type.kind != "int")
        for part in postorder(term)
    )


def _slack(term: Term) -> Term:
    return make("mul", _TOLERANCE, make("abs", term))


def snap(term: Term) -> Term:
    """With a few units in the last place of slack in each floor of a rounded number, and in tests against one."""
    if not any(part.op == "floor" and _is_rounded(part.args[0]) for part in postorder(term)):
        return term
    snapped: set[Term] = set()

    def step(part: Term) -> Term:
        if part.op == "floor" and _is_rounded(part.args[0]):
            part = make("floor", make("add", part.args[0], _slack(part.args[0])))
            snapped.add(part)
        elif (
            part.op in ("eq", "ne")
            and all(map(_is_rounded, part.args))
            and snapped.intersection(postorder(part))
        ):
            gap = make("abs", make("sub", *part.args))
            close = make("le", gap, make("add", *[_slack(side) for side in part.args]))
            return close if part.op == "eq" else make("not", close)
        return part

    return transform(term, step)
