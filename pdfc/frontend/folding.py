"""What is known of a typed program before it runs: operators on literals, and bounds on ints."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from pdfc.errors import Span
from pdfc.frontend.program import Node
from pdfc.terms.types import BOOL, INT, Type

_MAX_BITS = 512  # a loop that squares its state would soon fill the memory
_MAX_EXPONENT = 64

# Each gives None where the operator is left to the compiler.
_EXACT: dict[str, Callable[..., Any]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "abs", "lt", "le", "eq", "ne")},
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "min": min,
    "max": max,
    "floor": math.floor,
    "round": round,
    "bracket": int,
    "cast": Fraction,
    "div": lambda a, b: a / b if b else 0,
    "fact": lambda a: math.factorial(int(a)) if _is_small(a) else None,
    **dict.fromkeys(("power", "pow"), lambda a, b: a**b if _is_small(b) else None),
}


def _is_small(number: Fraction) -> bool:
    return number.denominator == 1 and 0 <= number <= _MAX_EXPONENT


def literal(value: Fraction | int, type_: Type, span: Span) -> Node:
    if type_ == BOOL:
        return Node("true" if value else "false", (), None, BOOL, span)
    return Node("num", (), Fraction(value), type_, span)


def known(node: Node) -> Any:
    """The number or the bool that a node is, or None."""
    return node.value if node.op == "num" else {"true": True, "false": False}.get(node.op)


def folded(node: Node) -> Node:
    """A literal for an operator on literals, if the result is a short rational."""
    operands = [known(arg) for arg in node.args]
    if node.op not in _EXACT or None in operands:
        return node
    value = _EXACT[node.op](*operands)
    if value is None or max(map(int.bit_length, value.as_integer_ratio())) > _MAX_BITS:
        return node
    return literal(value, node.type, node.span)


def upper_bound(node: Node, bounds: Mapping[str, float]) -> float:
    """A number that an int never exceeds, or infinity. `bounds` has those of the names."""
    if node.type != INT:
        return math.inf
    args = node.args
    match node.op, node.value:
        case "num", value:
            return float(value) if abs(value) < 2**53 else math.inf
        case "var", name:
            return bounds.get(name, math.inf)
        case "bracket", _:
            return 1
        case "fail", _:
            return 0
        case "draw", "Categorical":
            return len(args) - 1
        case "draw", "Binomial":
            return upper_bound(args[0], bounds)
        case "draw", "UniformInt":
            return upper_bound(args[1], bounds)
        case "add", _:
            return upper_bound(args[0], bounds) + upper_bound(args[1], bounds)
        case "sub", _ if args[1].op == "num" and abs(args[1].value) < 2**53:
            return upper_bound(args[0], bounds) - float(args[1].value)
        case "min", _:
            return min([upper_bound(arg, bounds) for arg in args])
        case (("max" | "if"), _):
            return max([upper_bound(arg, bounds) for arg in args[-2:]])
        case (("let" | "observe" | "weigh"), _):
            return upper_bound(args[-1], bounds)
    return math.inf
