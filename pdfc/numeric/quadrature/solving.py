"""Formulas for the zeros of a term in one variable. They may give too many points, but never too few."""

from __future__ import annotations

from collections.abc import Callable
from itertools import zip_longest

from pdfc.numeric.build import MINUS_ONE, TWO, choose, collected, minus, negative, over, plus, times
from pdfc.terms.terms import ONE, ZERO, Term, make, num, postorder, replaced

Polynomial = list[Term]  # coefficients, from the constant up
_MAX_CASE_SPLITS = 4
_MAX_DEGREE = 4


def _both_signs(value: Term) -> list[Term]:
    return [value, negative(value)]


def _base(exponent: Term, value: Term) -> list[Term]:
    if exponent is TWO:
        return _both_signs(make("sqrt", value))
    return _both_signs(make("power", make("abs", value), over(ONE, exponent)))


# For an operator and the position of the unknown operand: its values, from the other operand and the result.
_INVERSES: dict[tuple[str, int], Callable[[Term, Term], list[Term]]] = {
    ("add", 0): lambda b, t: [minus(t, b)],
    ("add", 1): lambda a, t: [minus(t, a)],
    ("sub", 0): lambda b, t: [plus(t, b)],
    ("sub", 1): lambda a, t: [minus(a, t)],
    ("mul", 0): lambda b, t: [over(t, b)],
    ("mul", 1): lambda a, t: [over(t, a)],
    ("div", 0): lambda b, t: [times(t, b)],
    ("div", 1): lambda a, t: [over(a, t)],
    ("neg", 0): lambda _, t: [negative(t)],
    ("abs", 0): lambda _, t: _both_signs(t),
    ("exp", 0): lambda _, t: [] if t.op == "num" and t.value <= 0 else [make("ln", t)],
    ("ln", 0): lambda _, t: [ONE if t is ZERO else make("exp", t)],
    ("sqrt", 0): lambda _, t: [times(t, t)],
    ("power", 0): lambda b, t: [ZERO] if t is ZERO else _base(b, t),
    ("power", 1): lambda a, t: [] if t is ZERO else [over(make("ln", t), make("ln", a))],
    ("floor", 0): lambda _, t: [make("floor", t), plus(make("floor", t), ONE)],
}


def zeros(g: Term, x: Term, splits: int = _MAX_CASE_SPLITS) -> list[Term] | None:
    """Where g can pass through 0, leaving aside its own jumps and poles; None if there is no formula."""
    found: list[Term] = []
    equations = [(collected(g), ZERO)]
    while equations:
        left, right = equations.pop()
        unknown = [at for at, arg in enumerate(left.args) if arg.has(x)]
        if left is x:
            found.append(collected(right))
        elif not unknown or left.op == "bracket":
            continue
        elif left.op in ("if", "min", "max"):
            equations += [(branch, right) for branch in left.args[-2:]]
        elif len(unknown) == 1 and (left.op, unknown[0]) in _INVERSES:
            values = _INVERSES[left.op, unknown[0]](left.args[-1 - unknown[0]], right)
            equations += [(left.args[unknown[0]], value) for value in values]
        elif right is ZERO and left.op in ("mul", "div"):
            equations += [(factor, ZERO) for factor in left.args]
        elif right is ZERO and left.op in ("gamma", "erfc", "besselk"):
            continue
        elif (points := _tangled_zeros(left, right, x, splits)) is not None:
            found += points
        else:
            return None
    return found


def _tangled_zeros(left: Term, right: Term, x: Term, splits: int) -> list[Term] | None:
    """The solutions of an equation in which x stands more than once."""
    g = minus(left, right)
    if (ratio := _ratio(g, x)) and len(ratio[0]) <= 3:
        return _polynomial_zeros(ratio[0])
    if not splits:
        return None
    if left.op == "root" and not any(bound.has(x) for bound in left.args[1:3]):
        return zeros(replaced(left.args[3], {left.args[0]: right}), x, splits - 1)
    for part in postorder(g):
        if part.has(x) and not part.mask & ~g.mask and part.op in ("abs", "min", "max", "if", "bracket"):
            cases = {"abs": _both_signs(part.args[0]), "bracket": [ZERO, ONE]}.get(part.op, part.args[-2:])
            first, second = (zeros(replaced(g, {part: case}), x, splits - 1) for case in cases)
            return None if first is None or second is None else first + second
    return None


def _polynomial_zeros(coefficients: Polynomial) -> list[Term]:
    if len(coefficients) < 3:
        return [collected(over(negative(coefficients[0]), a)) for a in coefficients[1:]]
    c, b, a = coefficients
    # This form does not cancel, and gives the one solution when a = 0.
    spread = make("sqrt", minus(times(b, b), times(times(num(4), a), c)))
    sign = (
        (ONE if b.value >= 0 else MINUS_ONE) if b.op == "num" else choose(make("lt", b, ZERO), MINUS_ONE, ONE)
    )
    q = over(plus(b, times(sign, spread)), num(-2))
    return [over(q, a), over(c, q)]


def _sum(p: Polynomial, q: Polynomial) -> Polynomial:
    result = [collected(plus(a, b)) for a, b in zip_longest(p, q, fillvalue=ZERO)]
    while len(result) > 1 and result[-1] is ZERO:
        result.pop()
    return result


def _product(p: Polynomial, q: Polynomial) -> Polynomial:
    result = [ZERO] * (len(p) + len(q) - 1)
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            result[i + j] = plus(result[i + j], times(a, b))
    return result


class _Fixed:
    """The terms that lack a variable."""

    def __init__(self, x: Term) -> None:
        self._x = x

    def __contains__(self, term: object) -> bool:
        return isinstance(term, Term) and not term.has(self._x)


def _ratio(g: Term, x: Term) -> tuple[Polynomial, Polynomial] | None:
    """g as a quotient of two polynomials in x of low degree, if it is one."""
    done: dict[Term, tuple[Polynomial, Polynomial]] = {x: ([ZERO, ONE], [ONE])}
    for part in postorder(g, skip=_Fixed(x)):
        if part is x:
            continue
        (p, q), (r, s) = (done.get(arg, ([arg], [ONE])) for arg in (part.args[0], part.args[-1]))
        if part.op in ("sub", "neg"):
            r = [negative(coefficient) for coefficient in r]
        if part.op == "neg":
            done[part] = r, s
        elif part.op in ("add", "sub"):
            done[part] = (_sum(p, r), q) if q == s else (_sum(_product(p, s), _product(r, q)), _product(q, s))
        elif part.op == "mul":
            done[part] = _product(p, r), _product(q, s)
        elif part.op == "div":
            done[part] = _product(p, s), _product(q, r)
        elif part.op == "power" and part.args[1] is TWO:
            done[part] = _product(p, p), _product(q, q)
        else:
            return None
        if max(map(len, done[part])) > _MAX_DEGREE + 1:
            return None
    return done.get(g)
