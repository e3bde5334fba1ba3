"""The forms of the source language, as Python functions."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, overload

from pdfc.errors import Span, UsageError
from pdfc.frontend.checker import PROGRAMS, load_program
from pdfc.frontend.expression import Expr, Injection, Operand, build
from pdfc.frontend.graph import Text, Vertex, lift, loop_body
from pdfc.frontend.parser import Parser
from pdfc.stack import call_back, deep_recursion
from pdfc.terms.names import is_name
from pdfc.terms.types import BOOL, INT, REAL, Type

_PYTHON_TYPES: dict[object, Type] = {float: REAL, int: INT, bool: BOOL}


def parse(source: str | os.PathLike[str]) -> Expr:
    """The program in a text or a file, checked, as an expression that can be combined with others."""
    program = load_program(source)
    parser = Parser(Span(program.text, 0, len(program.text)), PROGRAMS)
    with deep_recursion():
        parser.parameters()
    body = program.text[parser.peek()[2] : parser.tokens[-1][3]]
    return Expr(Vertex("text", value=Text(program.text, body, program.params)))


def param(name: str, type: Type | str | type = "real") -> Expr:
    """A value that is supplied when the density is evaluated. `type` is as in the text: `"real * int"`."""
    if not isinstance(name, str) or not is_name(name):
        advice = "A name has letters, digits and `_`, and is no word of the language, such as `in` or `pi`."
        raise UsageError(f"A parameter cannot be called {name!r}.", advice=advice)
    return Expr(Vertex("param", value=(name, read_type(type))))


def read_type(given: object) -> Type:
    if isinstance(given, type) and given in _PYTHON_TYPES:
        return _PYTHON_TYPES[given]
    if not isinstance(given, str | Type):
        raise UsageError(f"{given!r} is not a type.", advice='Write "real", "int", "bool" or "real[]".')
    text = str(given)
    parser = Parser(Span(text, 0, len(text)), PROGRAMS)
    with deep_recursion():
        type_ = parser.type()
    parser.finish()
    return type_


def if_(condition: Operand, then: Operand, otherwise: Operand) -> Expr:
    """`if condition then ... else ...`. Only the chosen branch runs."""
    return build("if", condition, then, otherwise)


def let(value: Operand, body: Callable[[Expr], Operand]) -> Expr:
    """`let x = value in body(x)`. Unlike a Python variable, it runs `value` even where nothing uses it."""
    named = build("named", value)
    return build("let", named, _applied(body, named, "let"))


def match(value: Operand, left: Callable[[Expr], Operand], right: Callable[[Expr], Operand]) -> Expr:
    """`match value with inl x -> left(x) | inr y -> right(y)`."""
    x, y = build("bound"), build("bound")
    return build("match", value, x, _applied(left, x, "match"), y, _applied(right, y, "match"))


def array(elements: Iterable[Operand]) -> Expr:
    """`[a, b, c]`. A list stands for that too, but only this takes an expression as an index."""
    return Expr(lift(list(elements) if isinstance(elements, tuple | Iterator) else elements))


def each(elements: Operand, body: Callable[[Expr], Operand]) -> Expr:
    """`[body(v) for v in elements]`. What `body` makes is drawn in each turn; what it only uses, once."""
    element = build("bound")
    turn = loop_body(lambda: _applied(body, element, "each").vertex)
    return Expr(Vertex("each", (lift(elements), element.vertex, *turn)))


def for_(elements: Operand, body: Callable[[Expr], Operand]) -> Expr:
    """`for v in elements do body(v)`, which runs for its observations and gives `()`."""
    return let(each(elements, body), lambda _: ())


def loop(start: Operand, elements: Operand, body: Callable[[Any, Expr], Operand]) -> Expr:
    """`loop s = start for v in elements do body(s, v)`. If `start` is a tuple, so is `s`. See `each`."""
    if isinstance(body, Expr) or not callable(body):
        raise UsageError(
            "`loop` needs a function of its state and an element.", advice="Write `lambda s, v: ...`."
        )
    state, element = build("bound"), build("bound")
    turn = loop_body(lambda: _applied(lambda v: body(_parts(state, start), v), element, "loop").vertex)
    return Expr(Vertex("loop", (lift(start), lift(elements), state.vertex, element.vertex, *turn)))


def _parts(value: Expr, like: object) -> Any:
    if not isinstance(like, tuple) or len(like) < 2:
        return value
    parts = []
    for part in like[:-1]:
        parts.append(_parts(build("call", value, value="fst"), part))
        value = build("call", value, value="snd")
    return (*parts, _parts(value, like[-1]))


def _applied(function: Callable[[Expr], Operand], variable: Expr, form: str) -> Expr:
    if isinstance(function, Expr) or not callable(function):
        raise UsageError(f"`{form}` needs a function of its variable.", advice="Write `lambda x: ...`.")
    return Expr(lift(call_back(function, variable)))


@overload
def observe(condition: Operand, body: Operand, /) -> Expr: ...
@overload
def observe(value: Operand, law: Operand, body: Operand, /) -> Expr: ...
def observe(*operands: Operand) -> Expr:
    """`observe(c, b)` is `observe c in b`, and `observe(v, e, b)` is `observe v ~ e in b`.

    Make a new `e` for each observation: one object is one draw here too.
    """
    if len(operands) not in (2, 3):
        advice = "Write `observe(condition, result)` or `observe(value, distribution, result)`."
        raise UsageError(f"`observe` takes 2 or 3 arguments, not {len(operands)}.", advice=advice)
    return build("observe" if len(operands) == 2 else "weigh", *operands)


class _Failure(Expr):
    """A run with no result. `fail` and `fail()` take their type from the context; `fail("real")` has one."""

    def __call__(self, type: Type | str | type | None = None) -> Expr:
        return build("fail", value=None if type is None else read_type(type))


fail = _Failure(Vertex("fail"))


def inl(payload: object) -> Expr:
    """The left case of a sum: in a program, or as the point or points at which to evaluate a density."""
    return Injection("inl", payload)


def inr(payload: object) -> Expr:
    """The right case of a sum; see `inl`."""
    return Injection("inr", payload)


def as_injection(point: object) -> tuple[str, object] | None:
    """The side and the payload, as it was given, of what `inl` or `inr` made; else None."""
    return (point.side, point.payload) if isinstance(point, Injection) else None
