"""The thin sets on which a formula changes its behaviour, and exact points on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from pdfc.errors import LimitError
from pdfc.numeric.multiprecision.evaluation import Value, evaluate
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import INF, NEG_INF, ONE, ZERO, Term, make, num, postorder, substitute

_PAIRED = frozenset({"lt", "le", "eq", "ne", "min", "max", *CHAINS})
_SMOOTH = frozenset({"add", "sub", "mul", "neg", "exp", "if", "pair"})
_MAX_SIZE = 60
_MAX_BITS = 128


@lru_cache(maxsize=8192)
def value_of(constant: Term) -> Value:
    return constant.value if constant.op == "num" else evaluate(constant)


def edges_of(terms: Iterable[Term]) -> list[Term]:
    """Numbers at whose zeros a comparison flips, a range is empty, or an operand leaves its domain."""
    parts = list(postorder(*terms))
    found: list[Term] = []
    for part in parts:
        if part.op in _PAIRED and part.args[0].type.numeric:
            found += [make("sub", a, b) for a, b in zip(part.args, part.args[1:], strict=False)]
        elif part.op in ("integral", "sum"):
            ends = [end for end in part.args[1:3] if end not in (INF, NEG_INF)]
            found += [make("sub", *ends)] if len(ends) == 2 else []
            inner = [edge for edge in edges_of(part.args[3:]) if edge.has(part.args[0])]
            found += [substitute(edge, {part.args[0]: end}) for edge in inner for end in ends]
        elif part.op == "div":
            found.append(part.args[1])
        elif part.op not in _SMOOTH:
            found += [arg for arg in part.args if arg.type.numeric]
    return [e for e in dict.fromkeys(found) if e.mask and e.size <= _MAX_SIZE and not e.integrals]


def turns_of(terms: Iterable[Term]) -> list[Term]:
    """Those of the edges at which a formula gives way to another."""
    parts = [part for part in postorder(*terms) if part.args and part.args[0].type.numeric]
    return [part.args[0] for part in parts if part.op in ("abs", "ln", "sqrt")] + [
        make("sub", a, b) for part in parts if part.op in _PAIRED for a, b in pairwise(part.args)
    ]


def solutions(term: Term, x: Term, target: Term, values: Mapping[Term, Value]) -> list[Term]:
    """Constants that may make `term` equal `target` as values of `x`. `values` has the other variables."""
    try:
        return [_plainest(found) for found in _solutions(term, x, target, values)]
    except LimitError:
        return []


def _plainest(constant: Term) -> Term:
    value = value_of(constant)
    return num(value) if isinstance(value, Fraction) else constant


# For an operator and the position of the operand with the unknown: its values, from the result and the other.
_INVERSES: dict[tuple[str, int], Callable[[Term, Term], list[Term]]] = {
    ("add", 0): lambda y, b: [make("sub", y, b)],
    ("add", 1): lambda y, a: [make("sub", y, a)],
    ("sub", 0): lambda y, b: [make("add", y, b)],
    ("sub", 1): lambda y, a: [make("sub", a, y)],
    ("mul", 0): lambda y, b: [make("div", y, b)],
    ("mul", 1): lambda y, a: [make("div", y, a)],
    ("div", 0): lambda y, b: [make("mul", y, b)],
    ("div", 1): lambda y, a: [make("div", a, y)],
    ("power", 0): lambda y, b: _either_sign(make("power", make("abs", y), make("div", ONE, b))),
    ("power", 1): lambda y, a: [make("div", make("ln", y), make("ln", a))],
    ("neg", 0): lambda y, _: [make("neg", y)],
    ("abs", 0): lambda y, _: _either_sign(y),
    ("exp", 0): lambda y, _: [make("ln", y)],
    ("ln", 0): lambda y, _: [make("exp", y)],
    ("sqrt", 0): lambda y, _: [make("mul", y, y)],
    **{(op, at): lambda y, _: [y] for op in ("floor", "min", "max") for at in (0, 1)},
}


def _either_sign(term: Term) -> list[Term]:
    return [term, make("neg", term)]


def _solutions(term: Term, x: Term, target: Term, values: Mapping[Term, Value]) -> list[Term]:
    if term is x:
        return [target]
    holding = [at for at, arg in enumerate(term.args) if arg.has(x)]
    if len(holding) > 1:
        if term.op == "mul" and not value_of(target):
            return [found for factor in term.args for found in _solutions(factor, x, ZERO, values)]
        return _quadratic_roots(make("sub", term, target), x, values)
    inverse = _INVERSES.get((term.op, holding[0]))
    other = _rational(term.args[1 - holding[0]], values) if len(term.args) == 2 else ZERO
    if inverse is None or other is None:
        return []
    operands = [_plainest(operand) for operand in inverse(target, other)]
    return [found for operand in operands for found in _solutions(term.args[holding[0]], x, operand, values)]


def _rational(term: Term, values: Mapping[Term, Value]) -> Term | None:
    """The value as a constant; None if it depends on an irrational value, or is too long to be of use."""
    if not term.mask:
        return term
    value = evaluate(term, values)
    if isinstance(value, Fraction):
        return (
            num(value) if max(value.numerator, value.denominator, key=abs).bit_length() < _MAX_BITS else None
        )
    known = {variable: values[variable] for variable in term.variables}
    if not all(isinstance(part, Fraction) for part in known.values()):
        return None
    return substitute(term, {variable: num(part) for variable, part in known.items()})


def _quadratic_roots(term: Term, x: Term, values: Mapping[Term, Value]) -> list[Term]:
    """The zeros of the parabola through three of the values, which are the term's own if it is one."""
    below, c, above = heights = [evaluate(term, {**values, x: Fraction(at)}) for at in (-1, 0, 1)]
    if not all(isinstance(height, Fraction) for height in heights):
        return []
    a, b = (above + below) / 2 - c, (above - below) / 2
    if not a:
        return [num(-c / b)] if b else []
    middle = -b / (2 * a)
    if (square := middle**2 - c / a) < 0:
        return []
    return [make(op, num(middle), make("sqrt", num(square))) for op in ("add", "sub")]
