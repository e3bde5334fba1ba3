"""Values on the command line: `-1.5`, `1/3`, `true`, `(1, 2)` or `1,2`, `[1, 2]`, `inl(0.3)` and `()`."""

from __future__ import annotations

import ast
import math
from fractions import Fraction
from typing import Any

from pdfc.errors import UsageError
from pdfc.frontend.expression import Injection
from pdfc.queries.points import components
from pdfc.terms.types import BOOL, Type

_WORDS = {"true": True, "false": False, "inf": math.inf, "nan": math.nan, "pi": math.pi}
_EXAMPLES = {
    "bool": "true or false",
    "unit": "()",
    "pair": "a tuple such as 1,2",
    "array": "an array in brackets, such as [1, 2, 3]",
    "sum": "inl(...) or inr(...)",
}


def read_value(text: str, type_: Type | None) -> Any:
    """Without a type, any value will do."""
    try:
        value = _evaluated(ast.parse(text.strip().replace("−", "-"), mode="eval").body)
        if type_ is None or _fits(value, type_):
            return value
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        pass
    if type_ is None:
        raise UsageError(f"`{text:.80}` is not a value.")
    advice = f"Write {_EXAMPLES.get(type_.kind, 'a number such as -1.5 or 1/3')}."
    if "," in text and type_.numeric:
        advice = "A decimal has a point, not a comma. For several values, repeat the option."
    raise UsageError(f"`{text:.80}` is not a value of type {type_}.", advice=advice)


def _evaluated(node: ast.expr) -> Any:
    match node:
        case ast.Constant(int() | float() as number):
            return number
        case ast.Name(word) if word.lower() in _WORDS:
            return _WORDS[word.lower()]
        case ast.Tuple(parts):
            return tuple([_evaluated(part) for part in parts])
        case ast.List(parts):
            return [_evaluated(part) for part in parts]
        case ast.Call(ast.Name("inl" | "inr" as side), parts, []):
            return Injection(side, _evaluated(parts[0] if len(parts) == 1 else ast.Tuple(parts)))
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return -_number(operand) if isinstance(sign, ast.USub) else _number(operand)
        case ast.BinOp(above, ast.Div(), below):
            return Fraction(str(_number(above))) / Fraction(str(_number(below)))
    raise ValueError


def _number(node: ast.expr) -> Any:
    if type(value := _evaluated(node)) not in (int, float, Fraction):
        raise ValueError
    return value


def _fits(value: Any, type_: Type) -> bool:
    if type_.kind == "pair":
        types, parts = components(type_), _flat(value)
        return len(types) == len(parts) and all(map(_fits, parts, types))
    if type_.kind == "sum":
        return isinstance(value, Injection) and _fits(value.payload, type_.parts[value.side == "inr"])
    if type_.element:
        return isinstance(value, list) and all(_fits(element, type_.element) for element in value)
    if type_.kind == "unit":
        return isinstance(value, tuple) and not value
    if type_ == BOOL:
        return type(value) in (bool, int) and value in (0, 1)
    return type(value) in (int, float, Fraction)


def _flat(value: Any) -> list[Any]:
    return [leaf for part in value for leaf in _flat(part)] if isinstance(value, tuple) and value else [value]


def write_value(value: Any) -> str:
    """In the form that `read_value` takes."""
    if isinstance(value, Injection):
        return f"{value.side}({write_value(value.payload)})"
    if isinstance(value, list):
        return f"[{', '.join(map(write_value, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(write_value, value))})"
    return str(value).lower()
