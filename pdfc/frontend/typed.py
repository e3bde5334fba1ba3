"""Turns a tree with shapes into a typed program: tells ints from reals, casts, and names the binders.

Call it under `deep_recursion`.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from typing import Any

from pdfc.errors import Span, TypingError
from pdfc.frontend.program import Node
from pdfc.frontend.shapes import resolve
from pdfc.terms.grammar import COMPARISONS, Syntax
from pdfc.terms.names import NameSupply
from pdfc.terms.operators import OPERATORS
from pdfc.terms.types import BOOL, INT, REAL, UNIT, Type, join, pair_of, sum_of

_RESULTS = {"real": REAL, "int": INT, "bool": BOOL}
_LEAF_TYPES = {"whole": INT, "decimal": REAL, "true": BOOL, "false": BOOL, "unit": UNIT}
_TO_INT = "Round it down with `floor`, or write a whole number with no point."

_Variable = tuple[str, Type]


class Typer:
    def __init__(self, source: Span, params: Mapping[str, Type], binders: Container[str]) -> None:
        self._source = source
        self._scope: dict[str, _Variable | None] = {name: (name, type_) for name, type_ in params.items()}
        self._names = NameSupply(params, binders)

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
        operator = OPERATORS[node.op]
        args = tuple([self.typed(arg) for arg in node.args])
        for sort, arg in zip(operator.operands, args, strict=True):
            if sort == "int":
                _require_int(arg, f"The last operand of `{node.op}`")
        whole = all(arg.type.kind == "int" for arg in args)
        if node.op == "power":
            whole = whole and args[1].op == "num"
        return self._node(node, node.op, args, _RESULTS.get(operator.result, INT if whole else REAL))

    def _draw(self, node: Syntax) -> Node:
        distribution = node.value
        args = tuple([self.typed(arg) for arg in node.args])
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
        chosen, other = _joined(self.typed(node.args[1]), self.typed(node.args[2]))
        return self._node(node, "if", (condition, chosen, other), chosen.type)

    def _observe(self, node: Syntax) -> Node:
        condition, body = self.typed(node.args[0]), self.typed(node.args[1])
        return self._node(node, "observe", (condition, body), body.type)

    def _weigh(self, node: Syntax) -> Node:
        observed, written = self.typed(node.args[0]), self.typed(node.args[1])
        value, law = _joined(observed, written)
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
        name, body = self._under(node.args[0], value.type, node.args[2])
        return self._node(node, "let", (value, body), body.type, name)

    def _match(self, node: Syntax) -> Node:
        scrutinee = self.typed(node.args[0])
        x, left = self._under(node.args[1], scrutinee.type.parts[0], node.args[2])
        y, right = self._under(node.args[3], scrutinee.type.parts[1], node.args[4])
        left, right = _joined(left, right)
        return self._node(node, "match", (scrutinee, left, right), left.type, (x, y))

    def _under(self, pattern: Syntax, type_: Type, body: Syntax) -> tuple[str, Node]:
        """The name for a value of `type_`, and `body` with the names of `pattern` bound to its parts."""
        shadowed: dict[str, _Variable | None] = {}
        parts: list[tuple[str, Node]] = []
        name = self._bind(pattern, type_, shadowed, parts)
        result = self.typed(body)
        self._scope.update(shadowed)
        return name, self._lets(body, parts, result)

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
        raise TypingError(f"{role} must be an int, but it is a real.", node.span, _TO_INT + declare)


def _joined(first: Node, second: Node) -> tuple[Node, Node]:
    type_ = join(first.type, second.type)
    assert type_ is not None, "the shapes were unified"
    return _widened(first, type_), _widened(second, type_)


def _widened(node: Node, type_: Type) -> Node:
    if node.type is type_ or node.type == type_:
        return node
    if node.op == "fail":
        return replace(node, type=type_)
    if node.op in ("inl", "inr") and node.args[0].type == type_.parts[node.op == "inr"]:
        return replace(node, type=type_)
    return Node("cast", (node,), None, type_, node.span)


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
    **dict.fromkeys(_LEAF_TYPES, Typer._leaf),
    **dict.fromkeys(("real", "int"), Typer._convert),
    **dict.fromkeys(("fst", "snd"), Typer._project),
    **dict.fromkeys(("inl", "inr"), Typer._inject),
}
