"""A program built in Python: a graph in which one vertex is one value, however often it is used.

| op | args | value |
|---|---|---|
| `literal` | | a `Literal` |
| `param` | | the name and the type |
| `bound` | | none: the variable of a loop, or of a case of `match` |
| `fail` | | its type, or None |
| `text` | | a `Text`: a parsed program |
| `apply` | a tuple of arguments | the pattern that names them, and the text of a model's body |
| `call` `draw` `compare` | the operands | the function's name, or the symbol |
| `named` | e, which gets a `let` even if it is used once | |
| `let` | a `named` vertex, body; both run | |
| `match` | scrutinee, `bound`, left body, `bound`, right body | |
| `each` | array, `bound`, body, and the vertices from outside that the body uses | |
| `loop` | start, array, `bound` state, `bound` element, body, and those from outside | |
| `if` `observe` `weigh` `index` `array` `pair` `neg` `not`, or an infix operator | as in the text | |
"""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from pdfc.errors import LimitError, UsageError
from pdfc.frontend.lexer import read_number
from pdfc.limits import MAX_DIGITS, MAX_TOKENS
from pdfc.stack import deep_recursion
from pdfc.terms.grammar import ATOM, PRODUCT, SIGN
from pdfc.terms.printer import write_integer
from pdfc.terms.types import Type

LEAVES = frozenset({"literal", "param", "bound", "fail"})  # written out at each use

_OF_DENSITIES = frozenset(
    {"pdf", "logpdf", "pmf", "logpmf", "cdf", "logcdf", "sf", "logsf", "mass", "logmass", "loglik"}
    | {"ppf", "isf", "median", "interval", "support", "mean", "var", "std", "moment", "entropy", "formula"}
    | {"rvs", "fit", "bind", "plot", "latex", "to_sympy", "to_scipy", "to_jax", "to_numpyro", "to_pymc"}
)
_TOO_LARGE = 10**MAX_DIGITS
# The vertices that the function for the body of a loop has made so far.
_made: ContextVar[set[Vertex] | None] = ContextVar("made", default=None)


@dataclass(eq=False, repr=False, slots=True)
class Vertex:
    op: str
    args: tuple[Vertex, ...] = ()
    value: Any = None

    def __post_init__(self) -> None:
        if (made := _made.get()) is not None:
            made.add(self)


@dataclass(frozen=True)
class Literal:
    text: str
    level: int = ATOM
    number: Fraction | None = None


@dataclass(frozen=True)
class Text:
    whole: str
    body: str  # without the declarations of `params`
    params: Mapping[str, Type]


class _NotCompiledError(UsageError, AttributeError):
    """A program was asked what only its density knows."""


class Built(ABC):
    """An object that stands for a program."""

    @property
    @abstractmethod
    def vertex(self) -> Vertex: ...

    if not TYPE_CHECKING:  # which would then take any name for a member

        def __getattr__(self, name):
            if name in _OF_DENSITIES:
                advice = f"Compile it first: `pdfc.compile(program).{name}(...)`."
                raise _NotCompiledError(
                    f"This is a program, and only its density has `{name}`.", advice=advice
                )
            return object.__getattribute__(self, name)


def constant(text: str) -> Vertex:
    return Vertex("literal", value=Literal(text))


def loop_body(make: Callable[[], Vertex]) -> tuple[Vertex, ...]:
    """The vertex that `make` gives, then the older ones that it uses. Those are one draw for all the turns."""
    made: set[Vertex] = set()
    token = _made.set(made)
    try:
        body = make()
    finally:
        _made.reset(token)
    if (outer := _made.get()) is not None:
        outer |= made
    older, seen, stack = [], set(), [body]
    while stack:
        vertex = stack.pop()
        if vertex not in seen and vertex.op not in LEAVES:
            seen.add(vertex)
            if vertex in made:
                stack += reversed(vertex.args)
            else:
                older.append(vertex)
    return body, *older


def is_array(value: object) -> bool:
    return isinstance(value, list | range) or (hasattr(value, "tolist") and getattr(value, "ndim", 0) > 0)


def lift(value: Any) -> Vertex:
    """The vertex for a built program, a number, a bool, or a tuple or an array of them."""
    if isinstance(value, Built):
        return value.vertex
    if is_array(value):
        if len(value) > MAX_TOKENS // 2:
            advice = 'Declare it with `pdfc.param("y", "real[]")`, and pass it when the density is evaluated.'
            raise LimitError(f"An array of {len(value):,} elements is too long for a program.", advice=advice)
        with deep_recursion():
            return Vertex("array", tuple([lift(element) for element in value]))
    if isinstance(value, tuple):
        with deep_recursion():
            parts = [lift(part) for part in value] or [constant("()")]
        result = parts.pop()
        while parts:
            result = Vertex("pair", (parts.pop(), result))
        return result
    return Vertex("literal", value=_literal(_unboxed(value)))


def _unboxed(value: Any) -> object:
    """NumPy's bools and arrays of no dimensions, as scalars that Python's number classes know."""
    if getattr(value, "shape", None) == () and hasattr(value, "dtype"):
        if value.dtype.kind in "mM":  # to Python's number classes, a duration is an int
            raise UsageError(
                "A date or a duration cannot be part of a program.", advice="Divide it by a unit."
            )
        return bool(value) if value.dtype.kind == "b" else value[()]
    return value


def _literal(value: object) -> Literal:
    if isinstance(value, bool):
        return Literal(str(value).lower())
    if isinstance(value, numbers.Rational):
        return _rational(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, numbers.Real | Decimal):
        return _decimal(repr(float(value)) if isinstance(value, float) else str(value))
    advice = "Use a pdfc expression, a number, a bool, or a tuple or a list of them."
    if isinstance(value, str):
        advice = "`pdfc.parse(text)` reads a program, and `pdfc.param(name)` makes a parameter."
    elif callable(value):
        advice = "Call a distribution, as in `pdfc.Gaussian(0, 1)`. Put `@pdfc.model` above a function of your own."
    elif hasattr(value, "__len__"):
        advice = "For several values, use a tuple or a list."
    raise UsageError(f"A value of type {type(value).__name__} cannot be part of a program.", advice=advice)


def _rational(value: Fraction) -> Literal:
    if max(abs(value.numerator), value.denominator) >= _TOO_LARGE:
        raise _too_long()
    text = write_integer(value.numerator)
    if value.denominator == 1:
        return Literal(text, SIGN if value < 0 else ATOM, value)
    return Literal(f"{text}/{write_integer(value.denominator)}", PRODUCT, value)


def _decimal(text: str) -> Literal:
    digits = text.removeprefix("-")
    if not digits[:1].isdigit():
        raise UsageError(f"{text} cannot be part of a program.", advice="Every number in one is finite.")
    value = read_number(digits, MAX_DIGITS)
    if value is None:
        raise _too_long()
    return Literal(text, ATOM, value) if digits == text else Literal(text, SIGN, -value)


def _too_long() -> LimitError:
    return LimitError(f"A number has more than {MAX_DIGITS:,} digits.", advice="Write it as a power.")
