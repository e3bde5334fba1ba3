"""Writes out every array, loop and reduction of a program: the compiler's last resort, and an oracle for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from numbers import Rational, Real
from typing import Any

from pdfc.errors import UsageError
from pdfc.frontend.expression import Injection
from pdfc.frontend.folding import known, literal
from pdfc.frontend.program import Node, Program
from pdfc.frontend.straight_line import Fails, Row, StraightLine, Value
from pdfc.limits import MAX_DEPTH
from pdfc.stack import deep_recursion
from pdfc.terms.names import NameSupply
from pdfc.terms.types import BOOL, INT, REAL, Type, has_array

# The operator of each reduction, and its value for no elements if it has one.
_REDUCTIONS = {
    "sum": ("add", 0),
    "prod": ("mul", 1),
    "any": ("or", False),
    "all": ("and", True),
    "mean": ("add", None),
    "max": ("max", None),
    "min": ("min", None),
}


def unrolled(program: Program, values: Mapping[str, Any] | None = None, limit: int = MAX_DEPTH) -> Program:
    """The same program with no array left, but for `index` of a parameter at a literal.

    The parameters in `values` become literals. An array in the result becomes a tuple: its one element if it
    has one, and unit if it has none. If a length is not known, or more than `limit` forms would be read and
    written, it raises `UnsupportedError`.
    """
    values = values or {}
    if unknown := [name for name in values if name not in program.params]:
        raise UsageError(f"The program has no parameter {', '.join(unknown)}.")
    out = StraightLine(NameSupply(program.params), program.body.span, limit)
    unroller = _Unroller(out, program.params, values)
    with deep_recursion():
        statements, result = out.block(lambda: unroller.visit(program.body))
        body = _as_tree(out.closed(statements, out.as_node(result or out.blank(program.type))))
    return Program(program.text, {name: t for name, t in program.params.items() if name not in values}, body)


def _as_tree(node: Node) -> Node:
    """With a node of its own for each use of a name or a literal."""
    return Node(node.op, tuple([_as_tree(arg) for arg in node.args]), node.value, node.type, node.span)


class _Unroller:
    def __init__(self, out: StraightLine, params: Mapping[str, Type], values: Mapping[str, Any]) -> None:
        self._out, self._params, self._given = out, params, values
        self._scope: dict[str, Value] = {}

    def visit(self, node: Node) -> Any:
        out = self._out
        outer, out.span = out.span, node.span
        is_loop = node.op in ("each", "loop")
        out.loops += [node] * is_loop
        out.spend(1)
        value = _FORMS.get(node.op, _Unroller._operator)(self, node)
        if is_loop:
            out.loops.pop()
        out.span = outer
        return value

    def _named(self, node: Node, stem: str = "t") -> Any:
        return self._out.named(self.visit(node), stem)

    def _under(self, body: Node, bound: Mapping[str, Value]) -> Any:
        self._scope.update(bound)
        return self.visit(body)

    def _variable(self, node: Node) -> Any:
        name = node.value
        if name in self._given and name not in self._scope:
            self._scope[name] = self._literal(name, self._given[name], node.type)
        return self._scope.get(name) or self._out.named(node)

    def _literal(self, name: str, value: Any, type_: Type) -> Any:
        """A float means its shortest decimal, as in a program built in Python."""
        out = self._out
        value = value.tolist() if hasattr(value, "tolist") else value
        if type_.element and isinstance(value, list | tuple | range):
            out.spend(len(value))
            return Row([self._literal(f"{name}[{at}]", x, type_.element) for at, x in enumerate(value)])
        if type_.kind == "pair" and isinstance(value, list | tuple) and len(value) > 1:
            halves = value[0], value[1] if len(value) == 2 else value[1:]
            return tuple([self._literal(name, *half) for half in zip(halves, type_.parts, strict=True)])
        if type_.kind == "sum" and isinstance(value, Injection):
            payload = self._literal(name, value.payload, type_.parts[value.side == "inr"])
            return out.node(value.side, type_, out.as_node(payload))
        if type_.kind == "unit" and value == ():
            return out.blank(type_)
        if isinstance(value, Rational) or (isinstance(value, Real) and math.isfinite(value)):
            number = Fraction(value) if isinstance(value, Rational) else Fraction(repr(value))
            if (
                type_ == REAL
                or (type_ == INT and number.denominator == 1)
                or (type_ == BOOL and number in (0, 1))
            ):
                return literal(number, type_, out.span)
        raise UsageError(f"`{name}` has type {type_}, so it cannot be {value!r:.80}.")

    def _operator(self, node: Node) -> Value:
        out = self._out
        operands = [self.visit(arg) for arg in node.args]
        if node.op in ("inl", "inr") and has_array(node.type):
            raise out.refusal("it is inside `inl` or `inr`")
        if node.op == "draw" and operands and node.args[0].type.element:
            # Where the weights are fewer in some runs, the others are 0.
            row = out.row(operands[0])
            zero = partial(out.blank, REAL)
            weights = [partial(self._cast, weight, REAL) for weight in row.elements]
            operands = [out.choose(self._has(row, at), REAL, w, zero) for at, w in enumerate(weights)]
            out.observe(literal(len(operands), BOOL, out.span))
        return out.node(node.op, node.type, *map(out.as_node, operands), value=node.value)

    def _fail(self, node: Node) -> Value:
        raise Fails

    def _let(self, node: Node) -> Any:
        return self._under(node.args[1], {node.value: self._named(node.args[0], node.value)})

    def _pair(self, node: Node) -> Value:
        return tuple([self._named(arg) for arg in node.args])

    def _project(self, node: Node) -> Any:
        return self._named(node.args[0])[node.op == "snd"]

    def _widen(self, node: Node) -> Any:
        return self._cast(self.visit(node.args[0]), node.type)

    def _cast(self, value: Value, type_: Type) -> Any:
        """The elements of a parameter are cast when they are taken."""
        out = self._out
        if isinstance(value, tuple):
            return tuple([out.named(self._cast(*half)) for half in zip(value, type_.parts, strict=True)])
        if isinstance(value, Row) and type_.element:
            return Row([out.named(self._cast(x, type_.element)) for x in value.elements], value.length)
        assert isinstance(value, Node)
        return value if type_.element or value.type == type_ else out.node("cast", type_, value)

    def _if(self, node: Node) -> Value:
        condition, yes, no = node.args
        return self._out.choose(
            self.visit(condition), node.type, partial(self.visit, yes), partial(self.visit, no)
        )

    def _match(self, node: Node) -> Value:
        out, scrutinee = self._out, self.visit(node.args[0])
        names = tuple([out.names.take(name) for name in node.value])

        def case(at: int) -> Any:
            variable = out.node("var", scrutinee.type.parts[at], value=names[at])
            return self._under(node.args[at + 1], {node.value[at]: out.named(variable)})

        return out.branch("match", scrutinee, names, node.type, partial(case, 0), partial(case, 1))

    def _observe(self, node: Node) -> Any:
        self._out.observe(self.visit(node.args[0]))
        return self.visit(node.args[1])

    def _weigh(self, node: Node) -> Any:
        self._weigh_by(self._named(node.args[0]), node.args[1])
        return self.visit(node.args[2])

    def _weigh_by(self, value: Value, law: Node) -> None:
        """An array of independent draws gets one observation for each."""
        out, last = self._out, law
        while last.op == "let":
            last = last.args[1]
        if last.op not in ("each", "array"):
            statements, drawn = out.block(partial(self.visit, law))
            if drawn is None:
                raise Fails
            observed = out.as_node(self._laid_out(value, drawn, law.type))
            out.state("weigh", observed, out.closed(statements, out.as_node(drawn)))
        elif law.op == "let":
            self._scope[law.value] = self._named(law.args[0], law.value)
            self._weigh_by(value, law.args[1])
        elif law.op == "array":
            for reading, part in zip(self._exactly(value, len(law.args), law.type), law.args, strict=True):
                self._weigh_by(reading, part)
        else:
            out.loops.append(law)
            row = out.row(self._named(law.args[0]))
            count = len(out.fixed(value) if row.length else row.elements)
            turns = self._exactly(row, count, law.args[0].type)
            for reading, element in zip(self._exactly(value, count, law.type), turns, strict=True):
                self._scope[law.value] = element
                self._weigh_by(reading, law.args[1])
            out.loops.pop()

    def _laid_out(self, value: Any, like: Any, type_: Type) -> Any:
        """`value` with the lengths of `like`. The run fails if it has others."""
        if isinstance(like, tuple):
            return tuple([self._laid_out(*part) for part in zip(value, like, type_.parts, strict=True)])
        if isinstance(like, Row) and type_.element and not like.length:
            both = zip(self._exactly(value, len(like.elements), type_), like.elements, strict=True)
            return Row([self._laid_out(x, y, type_.element) for x, y in both])
        return self._cast(value, type_)

    def _exactly(self, array: Value, count: int, type_: Type) -> list[Any]:
        """The elements of an array that must have `count` of them, or the run fails."""
        out = self._out
        if isinstance(array, Node) and not out.branches and type_.element:
            # On this path, a parameter of another length is refused when it is given.
            return [out.named(self._cast(self._at(array, at), type_.element)) for at in range(count)]
        row = out.row(array)
        out.observe(out.node("eq", BOOL, out.length(row), out.whole(count)))
        if count > len(row.elements):
            raise Fails
        return list(row.elements[:count])

    def _at(self, array: Value, position: int) -> Any:
        out = self._out
        if position < 0 or (isinstance(array, Row) and position >= len(array.elements)):
            raise Fails
        if isinstance(array, Node) and array.type.element:
            return out.named(out.node("index", array.type.element, array, out.whole(position)))
        row = out.row(array)
        out.observe(self._has(row, position))
        return row.elements[position]

    def _has(self, row: Row, position: int) -> Node:
        return self._out.node("lt", BOOL, self._out.whole(position), self._out.length(row))

    def _index(self, node: Node) -> Value:
        out, array, index = self._out, self._named(node.args[0]), self._named(node.args[1])

        def element(position: int) -> Value:
            found: Value = self._cast(self._at(array, position), node.type)
            return found

        def from_on(position: int) -> Value:
            if position >= count:
                raise Fails
            is_here = out.node("eq", BOOL, index, out.whole(position))
            return out.choose(is_here, node.type, partial(element, position), partial(from_on, position + 1))

        if known(index) is not None:
            return element(int(known(index)))
        count = min(out.at_most(index) + 1, len(array.elements) if isinstance(array, Row) else math.inf)
        if count == math.inf:
            raise out.unknown_length(array)
        return from_on(0)

    def _array(self, node: Node) -> Value:
        return Row([self._named(arg) for arg in node.args])

    def _range(self, node: Node) -> Row:
        out, count = self._out, self._named(node.args[0])
        most = known(count) if count.op == "num" else out.at_most(count)
        if most == math.inf:
            is_given = count.value in self._params
            raise out.refusal(
                f"its length is the parameter `{count.value}`"
                if is_given
                else "its length has no known bound"
            )
        out.spend(max(most, 0))
        length = None if count.op == "num" else out.named(out.node("max", INT, count, out.whole(0)))
        return Row([out.whole(at) for at in range(int(most))], length)

    def _length(self, node: Node) -> Value:
        return self._out.length(self.visit(node.args[0]))

    def _each(self, node: Node) -> Value:
        out, body = self._out, node.args[1]
        row, elements = out.row(self.visit(node.args[0])), []
        for at, element in enumerate(row.elements):
            turn = partial(self._under, body, {node.value: element})
            elements.append(out.named(out.choose(self._has(row, at), body.type, turn, lambda: None)))
        return Row(elements, row.length)

    def _fold(self, row: Row, first: int, state: Value, type_: Type, step: Callable[[Any, Any], Any]) -> Any:
        """The state after a step for each element from position `first` on."""
        out = self._out
        for at in range(first, len(row.elements)):
            state = out.named(state, "s")
            turn = partial(step, state, row.elements[at])
            state = out.choose(self._has(row, at), type_, turn, partial(self._cast, state, type_))
        return state

    def _loop(self, node: Node) -> Any:
        def step(*bound: Value) -> Any:
            return self._under(node.args[2], dict(zip(node.value, bound, strict=True)))

        start = self.visit(node.args[0])
        return self._fold(self._out.row(self.visit(node.args[1])), 0, start, node.type, step)

    def _reduce(self, node: Node) -> Any:
        out, (op, neutral) = self._out, _REDUCTIONS[node.value]
        row, type_ = out.row(self.visit(node.args[0])), node.args[0].type.element or node.type

        def step(total: Node, element: Node) -> Node:
            return out.node(op, type_, total, element)

        if neutral is not None and (row.length or not row.elements):
            return self._fold(row, 0, literal(neutral, type_, out.span), type_, step)
        total = self._fold(row, 1, self._at(row, 0), type_, step)
        return out.node("div", REAL, total, out.length(row)) if node.value == "mean" else total

    def _dot(self, node: Node) -> Value:
        out, arrays = self._out, [self.visit(arg) for arg in node.args]
        fixed = [array for array in arrays if isinstance(array, Row) and not array.length]
        count = len(out.fixed((fixed or arrays)[0]))
        columns = [
            self._exactly(array, count, arg.type) for array, arg in zip(arrays, node.args, strict=True)
        ]
        products = [out.node("mul", node.type, a, b) for a, b in zip(*columns, strict=True)]
        total = products[0] if products else out.as_node(out.blank(node.type))
        for product in products[1:]:
            total = out.node("add", node.type, total, product)
        return total

    def _sort(self, node: Node) -> Value:
        """By insertion, with a `min` and a `max` for each exchange."""
        out = self._out
        elements: list[Any] = list(out.fixed(self.visit(node.args[0])))
        for last in range(1, len(elements)):
            for at in reversed(range(last)):
                a, b = elements[at : at + 2]
                elements[at : at + 2] = [out.named(out.node(op, a.type, a, b)) for op in ("min", "max")]
        return Row(elements)


_FORMS: dict[str, Callable[[_Unroller, Node], Any]] = {
    "var": _Unroller._variable,
    "fail": _Unroller._fail,
    "let": _Unroller._let,
    "pair": _Unroller._pair,
    "cast": _Unroller._widen,
    "if": _Unroller._if,
    "match": _Unroller._match,
    "observe": _Unroller._observe,
    "weigh": _Unroller._weigh,
    "index": _Unroller._index,
    "array": _Unroller._array,
    "range": _Unroller._range,
    "len": _Unroller._length,
    "each": _Unroller._each,
    "loop": _Unroller._loop,
    "reduce": _Unroller._reduce,
    "dot": _Unroller._dot,
    "sort": _Unroller._sort,
    **dict.fromkeys(("fst", "snd"), _Unroller._project),
}
