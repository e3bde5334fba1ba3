"""Builds a program without arrays, one statement after another. `unrolling.py` says what to build."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, TypeAlias

from pdfc.errors import Span, UnsupportedError
from pdfc.frontend.folding import folded, known, literal, upper_bound
from pdfc.frontend.program import Node
from pdfc.terms.names import NameSupply
from pdfc.terms.types import BOOL, INT, UNIT, Type, pair_of


@dataclass(frozen=True)
class Row:
    """An array, element by element. If it has a `length`, only that many of them count."""

    elements: Sequence[Value]
    length: Node | None = None


# A pair is a tuple of two. A node of an array type is a parameter, whose length is not known.
# The nodes in a tuple or a row are names or literals. Any other may draw, so it must be used exactly once.
Value: TypeAlias = "Node | Row | tuple[Any, ...]"
# The op, the args before the body, and the value of a `let`, an `observe` or a `weigh`.
Statement: TypeAlias = tuple[str, tuple[Node, ...], Any, Span]
# It gives None if its value will never be looked at.
Arm: TypeAlias = Callable[[], "Value | None"]


class Fails(Exception):
    """Every run that gets here fails."""


class StraightLine:
    """Draws and observations commute, so each statement may move to the start of its branch."""

    def __init__(self, names: NameSupply, span: Span, limit: int) -> None:
        self.names = names
        self.span = span  # of the form that is being written out
        self.loops: list[Node] = []  # those that it is in
        self.branches = 0  # how many it is in
        self._limit, self._spent = limit, 0
        self._statements: list[Statement] = []
        self._bounds: dict[str, float] = {}

    def refusal(self, why: str, place: int = -1) -> UnsupportedError:
        """It names the innermost loop, or with `place` 0 the outermost."""
        what, span = ("loop", self.loops[place].span) if self.loops else ("array", self.span)
        advice = (
            "It can be written out only if each length is small, and follows from numbers in the program."
        )
        return UnsupportedError(f"This {what} cannot be written out: {why}.", span, advice)

    def spend(self, forms: float) -> None:
        if self._spent + forms > self._limit:
            raise self.refusal(f"the program would have more than {self._limit:,} forms", 0)
        self._spent += int(forms)

    def node(self, op: str, type_: Type, *args: Node, value: Any = None) -> Node:
        self.spend(1)
        return folded(Node(op, args, value, type_, self.span))

    def whole(self, number: int) -> Node:
        return literal(number, INT, self.span)

    def at_most(self, node: Node) -> float:
        return upper_bound(node, self._bounds)

    def state(self, op: str, *args: Node, name: str | None = None) -> None:
        self.spend(1)
        self._statements.append((op, args, name, self.span))

    def observe(self, condition: Node) -> None:
        if known(condition) is False:
            raise Fails
        if known(condition) is None:
            self.state("observe", condition)

    def named(self, value: Value, stem: str = "t") -> Any:
        """The same value, in a form that may be used any number of times."""
        if not isinstance(value, Node) or value.type.kind == "array":
            return value
        if value.op not in ("num", "true", "false", "unit", "pi", "var"):
            name = self.names.take(stem)
            self._bounds[name] = self.at_most(value)
            self.state("let", value, name=name)
            value = self.node("var", value.type, value=name)
        if value.type.kind != "pair":
            return value
        parts = zip(("fst", "snd"), value.type.parts, strict=True)
        return tuple([self.named(self.node(op, type_, value)) for op, type_ in parts])

    def as_node(self, value: Value) -> Node:
        """An array becomes a tuple."""
        if isinstance(value, Node) and value.type.kind != "array":
            return value
        parts = value if isinstance(value, tuple) else self.fixed(value)
        return self._tuple([self.as_node(part) for part in parts])

    def _tuple(self, parts: list[Node]) -> Node:
        result = parts[-1] if parts else self.node("unit", UNIT)
        for part in reversed(parts[:-1]):
            result = self.node("pair", pair_of(part.type, result.type), part, result)
        return result

    def unknown_length(self, array: Node) -> UnsupportedError:
        while array.args:
            array = array.args[0]
        return self.refusal(f"the length of `{array.value}` is not known when the program is compiled")

    def block(self, arm: Arm) -> tuple[list[Statement] | None, Value | None]:
        """The statements and the value of a branch. There are no statements if it always fails."""
        outer, span, loops = self._statements, self.span, len(self.loops)
        statements: list[Statement] = []
        self._statements = statements
        try:
            return statements, arm()
        except Fails:
            return None, None
        finally:
            self._statements, self.span = outer, span
            del self.loops[loops:]

    def closed(self, statements: list[Statement] | None, result: Node) -> Node:
        if statements is None:
            return self.node("fail", result.type)
        for op, args, name, span in reversed(statements):
            is_result = op == "let" and result.op == "var" and result.value == name
            result = args[0] if is_result else Node(op, (*args, result), name, result.type, span)
        return result

    def choose(self, condition: Node, type_: Type, yes: Arm, no: Arm) -> Value:
        if known(condition) is None:
            return self.branch("if", condition, None, type_, yes, no)
        return (yes if known(condition) else no)() or self.blank(type_)

    def branch(self, op: str, chooser: Node, names: Any, type_: Type, first: Arm, second: Arm) -> Value:
        """An `if` or a `match`. Its two values are padded to one layout, and leave it as one tuple."""
        self.branches += 1
        blocks = self.block(first), self.block(second)
        self.branches -= 1
        if blocks[0][0] is None and blocks[1][0] is None:
            raise Fails
        values = self._aligned(blocks[0][1], blocks[1][1], type_)
        leaves = [list(_leaves(value)) for value in values]
        bodies = [self.closed(block[0], self._tuple(own)) for block, own in zip(blocks, leaves, strict=True)]
        choice = self.node(op, bodies[0].type, chooser, *bodies, value=names)
        if isinstance(values[0], Node):
            return choice
        parts = list(_leaves(self.named(choice)))
        for part, *sources in zip(parts, *leaves, strict=False):
            self._bounds[part.value] = max(map(self.at_most, sources))
        return _with_leaves(values[0], iter(parts))

    def blank(self, type_: Type) -> Value:
        """Some value of the type."""
        if type_.kind == "pair":
            return tuple([self.blank(part) for part in type_.parts])
        if type_.kind == "sum":
            return self.node("inl", type_, self.as_node(self.blank(type_.parts[0])))
        if type_.numeric or type_ == BOOL:
            return literal(0, type_, self.span)
        return Row(()) if type_.element else self.node("unit", UNIT)

    def _aligned(self, a: Any, b: Any, type_: Type) -> tuple[Value, Value]:
        """Two values with one layout. For None it makes one up."""
        if type_.kind == "pair":
            halves = map(self._aligned, a or (None, None), b or (None, None), type_.parts)
            first, second = zip(*halves, strict=True)
            return first, second
        if not type_.element:
            return a or self.blank(type_), b or self.blank(type_)
        rows = [self.row(value) for value in (a, b) if value]
        both = zip_longest(a.elements if a else (), b.elements if b else ())
        pairs = [self._aligned(x, y, type_.element) for x, y in both]
        varies = any(row.length or len(row.elements) != len(pairs) for row in rows)
        padded = [
            Row([pair[at] for pair in pairs], self.length(value or Row(())) if varies else None)
            for at, value in enumerate((a, b))
        ]
        return padded[0], padded[1]

    def row(self, array: Value) -> Row:
        if isinstance(array, Node):
            raise self.unknown_length(array)
        assert isinstance(array, Row)
        return array

    def fixed(self, array: Value) -> Sequence[Value]:
        """The elements, if their number is known."""
        row = self.row(array)
        if row.length:
            raise self.refusal("its length is not the same in every run")
        return row.elements

    def length(self, array: Value) -> Node:
        row = self.row(array)
        return row.length or self.whole(len(row.elements))


def _parts(value: Row | tuple[Any, ...]) -> Sequence[Value]:
    return value.elements if isinstance(value, Row) else value


def _leaves(value: Value) -> Iterator[Node]:
    # A stack, because generators that are nested deeply overflow that of C.
    stack = [value]
    while stack:
        part = stack.pop()
        if isinstance(part, Node):
            yield part
            continue
        if isinstance(part, Row) and part.length:
            yield part.length
        stack += reversed(_parts(part))


def _with_leaves(layout: Value, leaves: Iterator[Node]) -> Value:
    if isinstance(layout, Node):
        return next(leaves)
    length = next(leaves) if isinstance(layout, Row) and layout.length else None
    parts = [_with_leaves(part, leaves) for part in _parts(layout)]
    return Row(parts, length) if isinstance(layout, Row) else tuple(parts)
