"""Turns a tree with shapes into a typed program: tells ints from reals, casts, and names the binders.

Call it under `deep_recursion`.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from pdfc.errors import Span, TypingError
from pdfc.frontend.abbreviations import written_out
from pdfc.frontend.casts import common_type, joined, widened
from pdfc.frontend.program import Node
from pdfc.frontend.shapes import resolve
from pdfc.terms.declared import Declared
from pdfc.terms.definitions import ABBREVIATIONS
from pdfc.terms.grammar import COMPARISONS, Definition, Syntax
from pdfc.terms.names import NameSupply
from pdfc.terms.operators import OPERATORS
from pdfc.terms.types import BOOL, INT, REAL, UNIT, Type, array_of, has_array, pair_of, sum_of

_RESULTS = {"real": REAL, "int": INT, "bool": BOOL}
_LEAF_TYPES = {"whole": INT, "decimal": REAL, "true": BOOL, "false": BOOL, "unit": UNIT}
_TO_INT = "Round it down with `floor`, or write a whole number with no point."

_Variable = tuple[str, Type]


class Typer:
    def __init__(self, source: Span, params: Mapping[str, Type], binders: Container[str]) -> None:
        self._source = source
        self._scope: dict[str, _Variable | None] = {name: (name, type_) for name, type_ in params.items()}
        self._names = NameSupply(params, binders)
        self._closures: dict[Definition, dict[str, _Variable | None]] = {}
        self._state_types: dict[Syntax, Type] = {}

    def typed(self, node: Syntax) -> Node:
        return _FORMS.get(node.op, Typer._operator)(self, node)

    def _node(self, site: Syntax, op: str, args: tuple[Node, ...], type_: Type, value: Any = None) -> Node:
        return Node(op, args, value, type_, Span(self._source.text, site.start, site.end, self._source.file))

    def _leaf(self, node: Syntax) -> Node:
        return self._node(
            node, node.op if node.value is None else "num", (), _LEAF_TYPES[node.op], node.value
        )

    def _name(self, node: Syntax) -> Node:
        if variable := self._scope.get(node.value):
            return self._node(node, "var", (), variable[1], variable[0])
        return self._node(node, "pi", (), REAL)

    def _fail(self, node: Syntax) -> Node:
        return self._node(node, "fail", (), node.declared or _least_type(node))

    def _operator(self, node: Syntax) -> Node:
        args = tuple([self.typed(arg) for arg in node.args])
        if isinstance(node.op, Declared):
            for parameter, arg in zip(node.op.parameters, args, strict=True):
                if parameter.type == INT:
                    _require_int(arg, f"This operand of `{node.op}`")
            return self._node(node, node.op, args, REAL)
        operator = OPERATORS[node.op]
        for sort, arg in zip(operator.operands, args, strict=True):
            if sort == "int":
                _require_int(arg, f"The last operand of `{node.op}`")
        whole = all(arg.type.kind == "int" for arg in args)
        if node.op == "power":
            whole = whole and args[1].op == "num"
        return self._node(node, node.op, args, _RESULTS.get(operator.result, INT if whole else REAL))

    def _abbreviation(self, node: Syntax) -> Node:
        span = Span(self._source.text, node.start, node.end, self._source.file)
        return written_out(node.op, [self.typed(arg) for arg in node.args], span, self._names)

    def _draw(self, node: Syntax) -> Node:
        distribution = node.value
        args = tuple([self.typed(arg) for arg in node.args]) or (
            self._node(node, "num", (), INT, Fraction()),
        )
        for wanted, arg in zip(distribution.parameter_types(len(args)), args, strict=True):
            if wanted == INT:
                _require_int(arg, f"This parameter of `{distribution.name}`")
        return self._node(node, "draw", args, distribution.type, distribution.name)

    def _convert(self, node: Syntax) -> Node:
        operand = self.typed(node.args[0])
        if operand.type == BOOL:
            operand = self._node(node, "bracket", (operand,), INT)
        if operand.type.kind == node.op:
            return operand
        return self._node(node, "cast" if node.op == "real" else "floor", (operand,), _RESULTS[node.op])

    def _pair(self, node: Syntax) -> Node:
        first, second = self.typed(node.args[0]), self.typed(node.args[1])
        return self._node(node, "pair", (first, second), pair_of(first.type, second.type))

    def _project(self, node: Syntax) -> Node:
        pair = self.typed(node.args[0])
        return self._node(node, node.op, (pair,), pair.type.parts[node.op == "snd"])

    def _inject(self, node: Syntax) -> Node:
        payload = self.typed(node.args[0])
        other = resolve(node.shape.find().parts[node.op == "inl"], INT, UNIT)
        type_ = sum_of(payload.type, other) if node.op == "inl" else sum_of(other, payload.type)
        return self._node(node, node.op, (payload,), type_)

    def _compare(self, node: Syntax) -> Node:
        operands = [self.typed(arg) for arg in node.args]
        if has_array(operands[0].type):
            advice = "Compare their elements: `all([a[i] == b[i] for i in range(len(a))])`."
            raise TypingError("Arrays cannot be compared.", operands[0].span, advice)
        bindings = []
        for position in range(1, len(operands) - 1):
            middle, name = operands[position], self._names.invent("t")
            bindings.append((name, middle))
            operands[position] = Node("var", (), name, middle.type, middle.span)
        links: list[Node] = []
        for symbol, left, right in zip(node.value, operands, operands[1:], strict=False):
            op, flip = COMPARISONS[symbol]
            span = replace(left.span, end=right.span.end)
            # A copy of a middle operand keeps the program a tree.
            left = replace(left) if links else left
            links.append(Node(op, (right, left) if flip else (left, right), None, BOOL, span))
        result = links[0]
        for link in links[1:]:
            result = self._node(node, "and", (result, link), BOOL)
        return self._lets(node, bindings, result)

    def _if(self, node: Syntax) -> Node:
        condition = self.typed(node.args[0])
        chosen, other = joined(self.typed(node.args[1]), self.typed(node.args[2]))
        return self._node(node, "if", (condition, chosen, other), chosen.type)

    def _observe(self, node: Syntax) -> Node:
        condition, body = self.typed(node.args[0]), self.typed(node.args[1])
        return self._node(node, "observe", (condition, body), body.type)

    def _weigh(self, node: Syntax) -> Node:
        observed, written = self.typed(node.args[0]), self.typed(node.args[1])
        value, law = joined(observed, written)
        if law is not written and law.op == "cast":
            cause = (
                f"The observed value has type {observed.type}, but what follows `~` has type {written.type}."
            )
            swapped = observed.op == "draw" and written.op != "draw"
            advice = "The value goes first, as in `observe 2 ~ Gaussian(x, 1)`." if swapped else _TO_INT
            raise TypingError(cause, observed.span, advice)
        body = self.typed(node.args[2])
        return self._node(node, "weigh", (value, law, body), body.type)

    def _let(self, node: Syntax) -> Node:
        value = self.typed(node.args[1])
        (name,), body = self._under(node.args[2], (node.args[0], value.type))
        return self._node(node, "let", (value, body), body.type, name)

    def _match(self, node: Syntax) -> Node:
        scrutinee = self.typed(node.args[0])
        (x,), left = self._under(node.args[2], (node.args[1], scrutinee.type.parts[0]))
        (y,), right = self._under(node.args[4], (node.args[3], scrutinee.type.parts[1]))
        left, right = joined(left, right)
        return self._node(node, "match", (scrutinee, left, right), left.type, (x, y))

    def _define(self, node: Syntax) -> Node:
        self._closures[node.value] = dict(self._scope)
        return self.typed(node.args[0])

    def _call(self, node: Syntax) -> Node:
        count = len(node.value.parameters)
        arguments = [self.typed(arg) for arg in node.args[:count]]
        outer, self._scope = self._scope, self._closures[node.value]
        types = [argument.type for argument in arguments]
        names, body = self._under(node.args[-1], *zip(node.args[count:-1], types, strict=True))
        self._scope = outer
        return self._lets(node, list(zip(names, arguments, strict=True)), body)

    def _array(self, node: Syntax) -> Node:
        if not node.args:
            return self._node(node, "array", (), _least_type(node))
        elements = joined(*[self.typed(arg) for arg in node.args])
        return self._node(node, "array", tuple(elements), array_of(elements[0].type))

    def _range(self, node: Syntax) -> Node:
        count = self.typed(node.args[0])
        _require_int(count, "The operand of `range`")
        return self._node(node, "range", (count,), array_of(INT))

    def _index(self, node: Syntax) -> Node:
        array, index = self.typed(node.args[0]), self.typed(node.args[1])
        _require_int(index, "An index")
        return self._node(node, "index", (array, index), _element_type(array))

    def _sort(self, node: Syntax) -> Node:
        array = self.typed(node.args[0])
        return self._node(node, "sort", (array,), array.type)

    def _reduce(self, node: Syntax) -> Node:
        arrays = tuple([self.typed(arg) for arg in node.args])
        type_ = REAL if node.value == "mean" else common_type(*map(_element_type, arrays))
        return self._node(node, node.op, arrays, type_, node.value)

    def _each(self, node: Syntax) -> Node:
        array = self.typed(node.args[1])
        (name,), body = self._under(node.args[2], (node.args[0], _element_type(array)))
        return self._node(node, "each", (array, body), array_of(body.type), name)

    def _for(self, node: Syntax) -> Node:
        return self._lets(
            node, [(self._names.invent("_"), self._each(node))], self._node(node, "unit", (), UNIT)
        )

    def _loop(self, node: Syntax) -> Node:
        """The state's type is widened until the body keeps it. Keeping it saves nested loops from restarting."""
        state, written_start, element, written_array, written_body = node.args
        start, array = self.typed(written_start), self.typed(written_array)
        type_ = common_type(start.type, self._state_types.get(node, start.type))
        unused_names = self._names.copy()
        while True:
            names, body = self._under(written_body, (state, type_), (element, _element_type(array)))
            tried, type_ = type_, common_type(type_, body.type)
            if type_ is tried:
                break
            self._names = unused_names.copy()
        self._state_types[node] = type_
        args = (widened(start, type_), array, widened(body, type_))
        return self._node(node, "loop", args, type_, tuple(names))

    def _under(self, body: Syntax, *bindings: tuple[Syntax, Type]) -> tuple[list[str], Node]:
        """The name for each pattern's value, and `body` with the names of the patterns bound to its parts."""
        shadowed: dict[str, _Variable | None] = {}
        parts: list[tuple[str, Node]] = []
        names = [self._bind(pattern, type_, shadowed, parts) for pattern, type_ in bindings]
        result = self.typed(body)
        self._scope.update(shadowed)
        return names, self._lets(body, parts, result)

    def _bind(
        self,
        pattern: Syntax,
        type_: Type,
        shadowed: dict[str, _Variable | None],
        parts: list[tuple[str, Node]],
    ) -> str:
        if pattern.op == "name":
            name = self._names.take(pattern.value)
            shadowed.setdefault(pattern.value, self._scope.get(pattern.value))
            self._scope[pattern.value] = (name, type_)
            return name
        name = self._names.invent("p")
        for op, inner, part in zip(("fst", "snd"), pattern.args, type_.parts, strict=False):
            value = self._node(inner, op, (self._node(pattern, "var", (), type_, name),), part)
            position = len(parts)
            parts.insert(position, (self._bind(inner, part, shadowed, parts), value))
        return name

    def _lets(self, site: Syntax, bindings: list[tuple[str, Node]], body: Node) -> Node:
        for name, value in reversed(bindings):
            body = self._node(site, "let", (value, body), body.type, name)
        return body


def _least_type(node: Syntax) -> Type:
    """A number that nothing produces is an int, which any context can widen."""
    return resolve(node.shape, INT, UNIT)


def _require_int(node: Node, role: str) -> None:
    if node.type != INT:
        declare = f" If it is a parameter, declare it as `{node.value}: int`." if node.op == "var" else ""
        if node.op == "index" and node.args[0].op == "var":
            declare = f" If the array is a parameter, declare it as `{node.args[0].value}: int[]`."
        raise TypingError(f"{role} must be an int, but it is a real.", node.span, _TO_INT + declare)


def _element_type(array: Node) -> Type:
    assert array.type.element is not None, "the shape is an array's"
    return array.type.element


_FORMS: dict[str, Callable[[Typer, Syntax], Node]] = {
    "name": Typer._name,
    "fail": Typer._fail,
    "draw": Typer._draw,
    "pair": Typer._pair,
    "compare": Typer._compare,
    "if": Typer._if,
    "observe": Typer._observe,
    "weigh": Typer._weigh,
    "let": Typer._let,
    "match": Typer._match,
    "define": Typer._define,
    "call": Typer._call,
    "array": Typer._array,
    "range": Typer._range,
    "index": Typer._index,
    "sort": Typer._sort,
    "each": Typer._each,
    "for": Typer._for,
    "loop": Typer._loop,
    **dict.fromkeys(("reduce", "dot"), Typer._reduce),
    **dict.fromkeys(ABBREVIATIONS, Typer._abbreviation),
    **dict.fromkeys(_LEAF_TYPES, Typer._leaf),
    **dict.fromkeys(("real", "int"), Typer._convert),
    **dict.fromkeys(("fst", "snd"), Typer._project),
    **dict.fromkeys(("inl", "inr"), Typer._inject),
}
