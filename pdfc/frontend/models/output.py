"""The program that is being written, and the values of a function that is being read.

A value is `Code`, which only a run of the program knows, or what Python would have: a constant, a function, or a
tuple or list of values. Every `let` has a name of its own, so a name is one draw wherever it stands.
"""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from pdfc.errors import LimitError, Span, UnsupportedError, UsageError
from pdfc.frontend.expression import Expr, build
from pdfc.frontend.graph import Built, Literal, Vertex, is_array, lift
from pdfc.frontend.models.data import Data
from pdfc.frontend.models.places import Places, unmarked
from pdfc.frontend.models.source import NUMBER, TRUTH, Shape
from pdfc.frontend.writing import write_form
from pdfc.limits import MAX_TOKENS
from pdfc.terms.declared import Declared, distribution_named
from pdfc.terms.grammar import ATOM, OPEN
from pdfc.terms.names import NameSupply, is_name
from pdfc.terms.types import BOOL, REAL

_SHAPES_OF_CALLS: dict[str, Shape] = {
    **dict.fromkeys(("any", "all"), TRUTH),
    **dict.fromkeys(("sort", "range"), [NUMBER]),  # noqa: RUF024
    **dict.fromkeys(("inl", "inr", "fst", "snd")),
}
_OF_INTS = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}
_OF_POSITIVE_INTS = {"floordiv": operator.floordiv, "mod": operator.mod, "power": operator.pow}
_LARGEST_FOLDED = 2**10  # of a divisor or an exponent


@dataclass(frozen=True, eq=False)
class Code(Built):
    """`name` is set if the text is only that, so that using it twice draws nothing twice."""

    text: str
    level: int
    shape: Shape
    name: str | None = None
    is_real_draw: bool = False

    @property
    def vertex(self) -> Vertex:
        return Vertex("literal", value=Literal(self.text, self.level))


@dataclass(frozen=True, eq=False)
class Turns:
    """What `range`, `zip` and the like give. `count` may be negative. `array` holds just these elements."""

    count: Any
    at: Callable[[Any], Any]
    array: Code | None = None
    is_mixed: bool = False  # if no array can hold them, so that each turn is written out


@dataclass(frozen=True)
class Unset:
    """In the place of a value that a variable does not have. Reading it is an error."""

    why: str
    advice: str


FAIL = Code("fail", ATOM, None)


def is_int(value: Any) -> bool:
    return isinstance(value, numbers.Integral)


def shape_of(value: Any) -> Shape:
    if isinstance(value, Code):
        return value.shape
    if isinstance(value, tuple):
        return shape_of(value[0]) if len(value) == 1 else tuple([shape_of(part) for part in value])
    if is_array(value):
        return [shape_of(next(iter(value), None))]
    if isinstance(value, bool) or getattr(getattr(value, "dtype", None), "kind", None) == "b":
        return TRUTH
    return NUMBER if isinstance(value, numbers.Number) else None


def _has_tuples(shape: Shape) -> bool:
    return _has_tuples(shape[0]) if isinstance(shape, list) else isinstance(shape, tuple)


def _fails(value: Any) -> bool:
    return isinstance(value, Code) and unmarked(value.text) == "fail"


class Output:
    """`span` is the place that is being read."""

    def __init__(self, params: Iterable[str], span: Span, takes_data: bool) -> None:
        self.places, self.span = Places(), span
        self.calls = self.choices = 0  # that are open
        self._names = NameSupply(params)
        self.data = Data(self._names if takes_data else None)
        self.loops = 0  # that are open
        self.draws: dict[str, int] = {}  # the names of real draws, with the loops that were open
        self._heads: list[tuple[str, Code | None, Span]] = []  # a pattern and its value, or an observation
        self._steps = 0

    def step(self) -> None:
        self._steps += 1
        if self._steps > MAX_TOKENS:
            cause = f"With its calls and loops written out, the model has more than {MAX_TOKENS:,} forms."
            raise LimitError(cause, advice="Repeat a step with a `for` that appends to no list.")

    def marked(self, value: Any) -> Any:
        is_code = isinstance(value, Code)
        return replace(value, text=self.places.marked(value.text, self.span)) if is_code else value

    def code(self, value: Any) -> Code:
        if isinstance(value, Code):
            return value
        if isinstance(value, Unset):
            raise UnsupportedError(f"This value {value.why}.", advice=value.advice)
        if isinstance(value, Turns):
            return value.array or self.each(value, lambda element: element)
        if not _has_tuples(shape_of(value)) and (name := self.data.name_for(value)):
            return Code(name, ATOM, shape_of(value), name)
        if isinstance(value, tuple | list):
            parts = [self.code(part) for part in value]
            value = parts if isinstance(value, list) else tuple(parts)
        return Code(*write_form(lift(() if value is None else value)), shape_of(value))

    def form(self, built: Expr) -> Code:
        vertex = built.vertex
        if isinstance(vertex.value, Declared):
            self.places.declared.append(vertex.value)
        if vertex.op == "draw":
            type_ = distribution_named(vertex.value).type
            return Code(*write_form(vertex), TRUTH if type_ == BOOL else NUMBER, is_real_draw=type_ == REAL)
        if vertex.op == "call":
            shape = _SHAPES_OF_CALLS.get(vertex.value, NUMBER)
        else:
            shape = TRUTH if vertex.op in ("compare", "not", "and", "or") else NUMBER
        return Code(*write_form(vertex), shape)

    def apply(self, op: str, *operands: Any, value: str | None = None) -> Code:
        return self.form(build(op, *[self.code(operand) for operand in operands], value=value))

    def call(self, name: str, *operands: Any) -> Code:
        return self.apply("call", *operands, value=name)

    def number(self, value: Any) -> Any:
        """Python counts a bool as 1 or 0, also in an array."""
        if isinstance(value, Turns):
            value = self.code(value)
        if isinstance(value, list | tuple):
            return (list if isinstance(value, list) else tuple)([self.number(part) for part in value])
        if shape_of(value) == [TRUTH]:
            return self.each(self.turns(value), self.number)
        if shape_of(value) == TRUTH:
            return self.call("int", value) if isinstance(value, Code) else int(value)
        return value

    def arithmetic(self, op: str, a: Any, b: Any) -> Any:
        """Ints are computed, since they may be lengths. Other numbers stay exact in the program."""
        a, b = self.number(a), self.number(b)
        if (
            is_int(a)
            and is_int(b)
            and (op in _OF_INTS or (op in _OF_POSITIVE_INTS and 0 < b <= _LARGEST_FOLDED))
        ):
            found = (_OF_INTS | _OF_POSITIVE_INTS)[op](int(a), int(b))
            lift(found)  # which refuses one that is too long
            return found
        if op in ("add", "sub") and is_int(b) and b == 0 and shape_of(a) == NUMBER:
            return a
        return b if op == "add" and is_int(a) and a == 0 and shape_of(b) == NUMBER else self.apply(op, a, b)

    def fresh(self, shape: Shape, hint: Any) -> tuple[str, Any]:
        """A pattern for a value of this shape, and the value that it binds. `hint` is a name, or one for each part."""
        if isinstance(shape, tuple) and shape:
            hints = hint if isinstance(hint, list) and len(hint) == len(shape) else [hint] * len(shape)
            patterns, parts = zip(
                *[self.fresh(*pair) for pair in zip(shape, hints, strict=True)], strict=True
            )
            return f"({', '.join(patterns)})", parts
        stem = hint if isinstance(hint, str) and hint != "_" else "t"
        name = self._names.take(stem if is_name(stem) and stem not in ("for", "loop", "do") else "t")
        return name, Code(name, ATOM, shape, name)

    def named(self, value: Any, hint: Any = "t") -> Any:
        """The same value, which may now be used any number of times."""
        if isinstance(value, tuple | list):
            hints = hint if isinstance(hint, list) and len(hint) == len(value) else [hint] * len(value)
            parts = [self.named(*pair) for pair in zip(value, hints, strict=True)]
            is_same = all([a is b for a, b in zip(parts, value, strict=True)])
            return value if is_same else parts if isinstance(value, list) else tuple(parts)
        if not isinstance(value, Code):
            return value
        if value.name and not (value.shape and isinstance(value.shape, tuple)):
            return Code(value.name, ATOM, value.shape, value.name)
        pattern, bound = self.fresh(value.shape, hint)
        self.let(pattern, value)
        if value.is_real_draw:
            self.draws[pattern] = self.loops
        return bound

    def let(self, pattern: str, value: Code) -> None:
        self._heads.append((pattern, value, self.span))

    def is_observed_again(self, law: Code) -> bool:
        """Whether `law` names a real draw from outside this loop, or one that this block has observed."""
        if law.name not in self.draws:
            return False
        earlier = [unmarked(text) for text, value, _ in self._heads if not value]
        return self.draws[law.name] < self.loops or any(text.endswith(f"~ {law.name}") for text in earlier)

    def observe(self, text: str) -> None:
        self._heads.append((text, None, self.span))

    def block(self, make: Callable[[], Any], separator: str = " ") -> Code:
        """The value that `make` gives, after the `let`s and observations that it writes."""
        heads, value = self._apart(make)
        return self._closed(heads, self.code(value), separator)

    def body(self, make: Callable[[], Any]) -> Code:
        """The block of a loop."""
        self.loops += 1
        turn = self.block(make)
        self.loops -= 1
        return turn

    def _apart(self, make: Callable[[], Any]) -> tuple[list[Any], Any]:
        outer, self._heads = self._heads, []
        value = make()
        heads, self._heads = self._heads, outer
        return heads, value

    def _closed(self, heads: list[Any], result: Code, separator: str = " ") -> Code:
        if heads and heads[-1][1] and heads[-1][0] == unmarked(result.text):
            _, last, span = heads.pop()
            result = Code(self.places.marked(last.text, span), last.level, result.shape)
        lines = [
            self.places.marked(f"let {text} = {value.text} in" if value else f"observe {text} in", span)
            for text, value, span in heads
        ]
        return Code(separator.join([*lines, result.text]), OPEN, result.shape) if lines else result

    def choice(
        self, test: Any, then: Callable[[], Any], otherwise: Callable[[], Any], hint: Any = "t"
    ) -> Any:
        """Only the parts in which the two values differ come out of the `if`."""
        if not isinstance(test, Code):
            return then() if test else otherwise()
        self.choices += 1
        branches = self._apart(then), self._apart(otherwise)
        self.choices -= 1
        leaves: list[tuple[str, Code, Code]] = []
        merged = self._merged(branches[0][1], branches[1][1], hint, leaves)
        chosen, other = (
            self._closed(heads, value if _fails(value) else self.code(tuple([leaf[at] for leaf in leaves])))
            for at, (heads, value) in enumerate(branches, 1)
        )
        patterns = ", ".join([leaf[0] for leaf in leaves]) or "_"
        text = f"if {test.text} then {chosen.text} else {other.text}"
        self.let(f"({patterns})" if len(leaves) > 1 else patterns, Code(text, OPEN, None))
        return merged

    def _merged(self, a: Any, b: Any, hint: Any, leaves: list[tuple[str, Code, Code]]) -> Any:
        if a is b or (type(a) is type(b) and isinstance(a, int | float | str) and a == b):
            return a
        if isinstance(a, Unset) or isinstance(b, Unset):
            return a if isinstance(a, Unset) else b
        if (_fails(a) or _fails(b)) and not isinstance(
            kept := b if _fails(a) else a, Code | Turns | tuple | list
        ):
            return kept
        whole = b if _fails(a) else a
        if isinstance(whole, tuple | list):
            sides: list[Any] = [type(whole)([side] * len(whole)) if _fails(side) else side for side in (a, b)]
            if type(sides[0]) is type(sides[1]) and len(sides[0]) == len(sides[1]):
                hints = hint if isinstance(hint, list) and len(hint) == len(whole) else [hint] * len(whole)
                parts = [self._merged(x, y, name, leaves) for x, y, name in zip(*sides, hints, strict=True)]
                return parts if isinstance(whole, list) else tuple(parts)
        if a is None or b is None:
            return Unset("is None on some paths only", "Give it, or return, a value on every path.")
        if NUMBER in (shape_of(a), shape_of(b)):
            a, b = self.number(a), self.number(b)
        try:
            a, b = self.code(a), self.code(b)
        except UsageError:
            why = "is chosen as the model runs, but is no number, bool, tuple or list"
            return Unset(why, "Use it inside each branch of the `if`.")
        pattern, value = self.fresh(b.shape if a.shape is None else a.shape, hint)
        leaves.append((pattern, a, b))
        return value

    def turns(self, value: Any) -> Turns:
        """The elements of anything that a `for` can run over."""
        if isinstance(value, Turns):
            return value
        value = self.named(value)
        if isinstance(value, Code):
            if not isinstance(value.shape, list | None):
                advice = (
                    f"If it is a list, annotate it as in `{value.name}: list[float]`. `range(n)` counts to n."
                )
                raise UsageError(f"This is a {value.shape or 'unit'}, so it has no elements.", advice=advice)
            return Turns(self.call("len", value), lambda i: self.element(value, i), value)
        if not isinstance(value, tuple | list | str) and not is_array(value):
            raise UsageError(f"A model cannot run over a value of type {type(value).__name__}.")
        items = list(value)
        try:
            array = None if isinstance(value, tuple) else self.code(value if is_array(value) else items)
        except UsageError:
            array = None
        whole = array or items
        return Turns(
            len(items), lambda i: items[i] if is_int(i) else self.element(whole, i), array, not array
        )

    def element(self, array: Any, index: Any) -> Code:
        array = self.code(array)
        shape = array.shape[0] if isinstance(array.shape, list) else None
        return replace(self.apply("index", array, index), shape=shape)

    def turn(self, turns: Turns, hint: Any) -> tuple[str, Callable[[], Any]]:
        """The `v in a` of a loop, and what gives the element inside it."""
        if array := turns.array:
            pattern, element = self.fresh(array.shape[0] if array.shape else None, hint)
            return f"{pattern} in {array.text}", lambda: element
        pattern, index = self.fresh(NUMBER, "i")
        return f"{pattern} in {self.call('range', turns.count).text}", lambda: turns.at(index)

    def each(self, turns: Turns, body: Callable[[Any], Any], hint: Any = "v") -> Code:
        if turns.is_mixed:
            return self.code([self.block(lambda at=at: body(turns.at(at))) for at in range(turns.count)])  # type: ignore[misc]
        head, element = self.turn(turns, hint)
        turn = self.body(lambda: body(element()))
        return Code(f"[{turn.text} for {head}]", ATOM, [turn.shape])
