"""The functions of NumPy, `math` and `scipy.special` that a program can use, by their names there.

Each takes and gives the builder's expressions.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from pdfc.frontend.graph import Vertex, constant

_SAME = "exp sqrt abs floor ceil sin cos tan asin acos atan sinh cosh tanh erf erfc gamma log10 logit"
_REDUCING = "sum prod mean max min sort any all"
ON_ARRAYS = frozenset(f"{_REDUCING} amax amin fsum size dot matmul inner".split())
_RENAMED = {
    **{name: name for name in f"{_SAME} {_REDUCING}".split()},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("absolute", "fabs"), "abs"),
    "amax": "max",
    "amin": "min",
    "expit": "sigmoid",
    "factorial": "fact",
    "fsum": "sum",
    "log": "ln",
    "ndtr": "normal_cdf",
    "rint": "round",
    "size": "len",
}
_RENAMED_BINARY = {
    **dict.fromkeys(("atan2", "arctan2"), "atan2"),
    **dict.fromkeys(("maximum", "fmax"), "max"),
    **dict.fromkeys(("minimum", "fmin"), "min"),
    **dict.fromkeys(("dot", "matmul", "inner"), "dot"),
}


def _applied(op: str, name: str | None, *operands: Any) -> Any:
    return type(operands[0])(Vertex(op, tuple([operand.vertex for operand in operands]), name))


def _call(name: str, *operands: Any) -> Any:
    return _applied("call", name, *operands)


def _where(condition: Any, a: Any, b: Any) -> Any:
    return _applied("if", None, condition, a, b)


def _number(like: Any, text: str) -> Any:
    return type(like)(constant(text))


def _unary(name: str) -> Callable[[Any], Any]:
    return lambda a: _call(name, a)


def _binary(name: str) -> Callable[[Any, Any], Any]:
    return lambda a, b: _call(name, a, b)


FOREIGN: dict[str, Callable[..., Any]] = {
    **{name: _unary(ours) for name, ours in _RENAMED.items()},
    **{name: _binary(ours) for name, ours in _RENAMED_BINARY.items()},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "negative": operator.neg,
    "positive": operator.pos,
    **dict.fromkeys(("pow", "power", "float_power"), operator.pow),
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    **dict.fromkeys(("logical_and", "bitwise_and"), operator.and_),
    **dict.fromkeys(("logical_or", "bitwise_or"), operator.or_),
    **dict.fromkeys(("logical_not", "invert"), operator.invert),
    "logical_xor": operator.ne,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "hypot": lambda a, b: _call("sqrt", a**2 + b**2),
    "exp2": lambda a: 2**a,
    "expm1": lambda a: _call("exp", a) - 1,
    "log1p": lambda a: _call("ln", 1 + a),
    "log2": lambda a: _call("ln", a) / _call("ln", _number(a, "2")),
    "logaddexp": lambda a, b: _call("ln", _call("exp", a) + _call("exp", b)),
    **dict.fromkeys(("lgamma", "gammaln"), lambda a: _call("ln", abs(_call("gamma", a)))),
    **dict.fromkeys(("asinh", "arcsinh"), lambda a: _call("ln", a + _call("sqrt", a**2 + 1))),
    **dict.fromkeys(("atanh", "arctanh"), lambda a: _call("ln", (1 + a) / (1 - a)) / 2),
    **dict.fromkeys(("radians", "deg2rad"), lambda a: a * _number(a, "pi") / 180),
    **dict.fromkeys(("degrees", "rad2deg"), lambda a: a * 180 / _number(a, "pi")),
    "sign": lambda a: _call("int", a > 0) - _call("int", a < 0),
    "trunc": lambda a: _where(a < 0, _call("ceil", a), _call("floor", a)),
    "clip": lambda a, low, high: _call("min", _call("max", a, low), high),
    "where": _where,
}
