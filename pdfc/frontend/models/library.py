"""What a call of a function of Python, `math`, NumPy, `scipy.special` or pdfc means in a model."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdfc.errors import TypingError
from pdfc.frontend import builder, functions
from pdfc.frontend.expression import Expr, foreign_call
from pdfc.frontend.foreign import ON_ARRAYS
from pdfc.frontend.graph import Vertex, lift
from pdfc.frontend.models import sequences
from pdfc.frontend.models.output import Code, Output, Turns, is_int, shape_of
from pdfc.frontend.models.source import NUMBER, TRUTH, unsupported

# The others take a bool as 1 or 0.
_ON_BOOLS = (
    "any",
    "all",
    "len",
    "size",
    "real",
    "int",
    "fst",
    "snd",
    "invert",
    "where",
    "equal",
    "not_equal",
)
_IN_PYTHON = {
    "let": "Assign to a variable.",
    "if_": "Write `a if c else b`.",
    "each": "Write `[e for v in a]`.",
    "for_": "Write a `for` statement.",
    "loop": "Write a `for` statement.",
    "param": "Make it an argument of the model.",
    "observe": "It is a statement of its own: `pdfc.observe(condition)` or `pdfc.observe(value, distribution)`.",
    "print": "The model is read, not run. `print` the model itself to see its program.",
    "map": "Write `[f(v) for v in a]`.",
}


def reduction_of(function: Any) -> str | None:
    """Which of `sum`, `prod`, `any` and `all` it is."""
    name = {"fsum": "sum"}.get(_name(function), _name(function))
    is_known = _module(function) in ("builtins", "math", "numpy", functions.__name__)
    return name if is_known and name in ("sum", "prod", "any", "all") else None


def library_call(out: Output, function: Any, operands: list[Any], named: Mapping[str, Any]) -> Any:
    name, module = _name(function), _module(function)
    if own := _OWN.get((module, name)):
        try:
            inspect.signature(own).bind(out, *operands, **named)
        except TypeError as error:
            raise TypingError(f"Wrong arguments to `{name}` in a model: {error}.") from None
        return own(out, *operands, **named)
    if module == "builtins" and name in ("abs", "any", "all"):
        function, module = functions.constructor(name), functions.__name__
    if module == functions.__name__:
        is_flat = name in ("min", "max") and len(operands) == 1  # one array, whatever its length
        operands = [_operand(out, name, x, is_flat) for x in operands]
        return out.form(function(*operands, **{key: _operand(out, name, x) for key, x in named.items()}))
    if module in ("math", "numpy") and function is not math.remainder:
        parts = [_operand(out, name, out.named(x), name in ON_ARRAYS) for x in operands]
        found = out.form(foreign_call(name, parts, named))
        return replace(found, shape=shape_of(operands[1])) if name == "where" else found
    advice = _IN_PYTHON.get(name) if module in ("builtins", builder.__name__) else None
    if "random" in module or "stats" in module:
        advice = "Draw with pdfc's distributions, such as `pdfc.Gaussian(0, 1)`."
    raise unsupported(
        f"a call of `{name}`" + " here" * (name == "observe"),
        advice
        or "Compute a constant outside the model. Put `@pdfc.model` above a function from another module.",
    )


def _name(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _module(function: Any) -> str:
    if isinstance(function, np.ufunc):
        return "numpy"
    owner = getattr(function, "__self__", None)
    return str(
        getattr(function if owner is None or inspect.ismodule(owner) else type(owner), "__module__", "")
    )


def _operand(out: Output, name: str, value: Any, is_array: bool = False) -> Any:
    """As the builder takes it. Constants stay as they are, since it reads weights and digits."""
    if name not in _ON_BOOLS and not name.startswith(("logical", "bitwise")):
        value = out.number(value)
    if is_array and isinstance(value, tuple):
        value = list(value)
    return Expr(lift(out.code(value))) if is_array or isinstance(value, Code | Turns) else value


def _int(out: Output, x: Any) -> Any:
    """Python's rounds towards 0."""
    if shape_of(x) == TRUTH:
        return out.number(x)
    if isinstance(x, int | float) and math.isfinite(x):
        return int(x)
    return out.form(foreign_call("trunc", [out.code(out.named(x))], {}))


def _float(out: Output, x: Any) -> Any:
    if isinstance(x, str):
        raise unsupported("infinity, NaN or a number as text", "Leave out a bound that always holds.")
    return out.call("real", x)


def _round(out: Output, number: Any, ndigits: Any = None) -> Any:
    return out.form(Expr(lift(out.code(out.number(number)))).__round__(ndigits))


def _log(out: Output, x: Any, base: Any = None) -> Any:
    logarithm = out.call("ln", out.number(x))
    return logarithm if base is None else out.arithmetic("div", logarithm, out.call("ln", base))


def _sum(out: Output, iterable: Any, start: Any = 0) -> Any:
    return out.arithmetic("add", start, out.call("sum", _operand(out, "sum", iterable, True)))


def _list(out: Output, iterable: Any) -> Any:
    turns = out.turns(iterable)
    return sequences.elements(out, turns) if turns.is_mixed else out.code(turns)


def _array(out: Output, elements: Any) -> Code:
    return out.code(_list(out, elements))


def _part(at: int) -> Callable[[Output, Any], Any]:
    def part(out: Output, pair: Any) -> Any:
        if not isinstance(pair := out.named(pair), tuple) or len(pair) < 2:
            return out.call(("fst", "snd")[at], pair)
        return pair[at] if not at or len(pair) == 2 else pair[1:]

    return part


def _injection(side: str) -> Callable[[Output, Any], Code]:
    return lambda out, payload: out.form(Expr(Vertex("call", (out.code(payload).vertex,), side)))


def _extreme(name: str) -> Callable[..., Any]:
    def extreme(out: Output, *numbers: Any) -> Any:
        if len(numbers) > 1 and all(map(is_int, numbers)):
            return (min if name == "min" else max)(numbers)
        parts = [_operand(out, name, x, len(numbers) == 1) for x in numbers]
        return out.form(functions.constructor(name)(*parts))

    return extreme


def _truth(out: Output, x: Any) -> Any:
    return out.apply("compare", x, 0, value="!=") if shape_of(x) == NUMBER else x


_OWN: dict[tuple[str, str], Callable[..., Any]] = {
    ("builtins", "range"): sequences.ranged,
    ("builtins", "len"): sequences.length,
    ("builtins", "zip"): sequences.zipped,
    ("builtins", "enumerate"): sequences.enumerated,
    ("builtins", "reversed"): sequences.backwards,
    ("builtins", "sorted"): lambda out, iterable: out.call("sort", _list(out, iterable)),
    ("builtins", "list"): _list,
    ("builtins", "tuple"): lambda out, iterable: tuple(sequences.elements(out, iterable)),
    ("builtins", "sum"): _sum,
    ("builtins", "min"): _extreme("min"),
    ("builtins", "max"): _extreme("max"),
    ("builtins", "int"): _int,
    ("builtins", "float"): _float,
    ("builtins", "bool"): _truth,
    ("builtins", "round"): _round,
    ("builtins", "pow"): lambda out, base, exp: out.arithmetic("power", base, exp),
    ("math", "log"): _log,
    ("numpy", "array"): _array,
    ("numpy", "asarray"): _array,
    (functions.__name__, "range"): sequences.ranged,
    (functions.__name__, "fst"): _part(0),
    (functions.__name__, "snd"): _part(1),
    (builder.__name__, "array"): _array,
    (builder.__name__, "inl"): _injection("inl"),
    (builder.__name__, "inr"): _injection("inr"),
}
