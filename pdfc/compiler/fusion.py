"""Preparing a program with arrays: an array of draws that is used once joins its use, and is never built.

Two nodes are made only here. `ranked` (a, e, k) is `sort([e for _ in a])[k]`, and `largest` (a, e) is
`max([e for v in a])`, with the name v as its value.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from fractions import Fraction
from typing import Any

from pdfc.compiler.survey import (
    ARRAY_FORMS,
    bindings_in,
    has_density,
    is_drawn,
    nodes_of,
    random_nodes,
    regions_of,
    uses_of_names,
)
from pdfc.frontend.program import Node
from pdfc.terms.types import BOOL, INT, REAL, UNIT, Type, array_of

# The operator and the start of the loop that each reduction is.
_FOLDS = {"sum": ("add", 0), "prod": ("mul", 1), "any": ("or", False), "all": ("and", True)}
# The argument that each of these takes as an array to run through.
_CONSUMERS = {"reduce": 0, "sort": 0, "each": 0, "loop": 1, "weigh": 1}


def fused(root: Node) -> Node:
    nodes = nodes_of(root)
    if not any(node.op in ARRAY_FORMS for node in nodes):
        return root
    uses, regions, random = uses_of_names(root), regions_of(root), random_nodes(root)
    consumed = [_uncast(node.args[_CONSUMERS[node.op]]) for node in nodes if node.op in _CONSUMERS]
    places = {use.value: regions[use] for use in consumed if use.op == "var" and uses[use.value] == 1}
    moving = {
        node.value: node.args[0]
        for node in nodes
        if node.op == "let" and node.args[0] in random and places.get(node.value) is regions[node]
    }
    bound = set(bindings_in(root))
    # An element at a fixed place may be the result, for which it must be a draw of its own.
    singled = {
        node.args[0].value: node.args[1]
        for node in nodes
        if node.op == "index" and node.args[0].op == "var" and node.type == REAL and regions[node] is root
        if _is_fixed(node.args[1], bound)
    }
    return _Fuser(
        {name: value for name, value in moving.items() if value.type.element}, singled, bound
    ).visit(root)


def _is_fixed(place: Node, bound: set[str]) -> bool:
    return place.op == "num" or (place.op == "var" and place.value not in bound)


def _uncast(node: Node) -> Node:
    return _uncast(node.args[0]) if node.op == "cast" else node


class _Fuser:
    def __init__(self, moving: dict[str, Node], singled: dict[str, Node], bound: set[str]) -> None:
        self._moving, self._singled, self._bound = moving, singled, bound
        self._names = (f"a'{number}" for number in itertools.count(1))

    def visit(self, node: Node) -> Node:
        while node.op in ("let", "var") and node.value in self._moving:
            node = node.args[1] if node.op == "let" else self._moving[node.value]
        return self._joined(replace(node, args=tuple([self.visit(arg) for arg in node.args])))

    def _joined(self, node: Node) -> Node:
        """The arguments are fused already."""
        if node.op == "let" and node.value in self._singled and _draws_elements(node.args[0]):
            return self._with_one_apart(node, self._singled[node.value])
        at = 0 if node.op in ("cast", "index") else _CONSUMERS.get(node.op)
        source = node.args[at] if at is not None else node
        if at is None or not source.type.element:
            return self._peeled(node)
        if source.op == "let":
            # As round the body of a function. Its name is its own, so it may reach further.
            inner = self._joined(replace(node, args=(*node.args[:at], source.args[1], *node.args[at + 1 :])))
            return replace(source, args=(source.args[0], inner), type=node.type)
        if node.op == "index" and source.op == "sort" and _draws_elements(source.args[0]):
            return self._ranked(source.args[0], node.args[1], node) or node
        if not _draws_elements(source):
            return self._peeled(node)
        if node.op == "index" and node.type == REAL and _is_fixed(node.args[1], self._bound):
            array = self._name(source)
            named = _let(array.value, source, replace(node, args=(array, node.args[1])))
            return self._with_one_apart(named, node.args[1])
        array, body = source.args
        match node.op:
            case "cast":
                cast = _node("cast", (body,), node.type.element or REAL, node)
                return replace(source, args=(array, cast), type=node.type)
            case "each":
                return replace(node, args=(array, _let(node.value, body, node.args[1])), value=source.value)
            case "loop":
                (state, name), (start, _, step) = node.value, node.args
                args = (start, array, _let(name, body, step))
                return self._peeled(replace(node, args=args, value=(state, source.value)))
            case "weigh":
                return self._observed_by_element(node)
            case "reduce":
                return self._reduced(node, source)
        return node

    def _with_one_apart(self, node: Node, place: Node) -> Node:
        each, rest = node.args
        array, single, others = self._name(each.args[0]), self._name(each.args[1]), self._name(each)
        index = _node("var", (), INT, node, next(self._names))
        indices = _node("range", (_length(array),), array_of(INT), each)

        def by_place(there: Node, elsewhere: Node) -> Node:
            choice = _node("if", (_node("eq", (index, place), BOOL, node), there, elsewhere), REAL, each)
            return _node("each", (indices, choice), each.type, each, index.value)

        def drawn_at(position: Node) -> Node:
            return _let(each.value, _index(array, position), each.args[1])

        # Any draw will do in the place of the one that is taken out.
        idle = _node("draw", (_literal(0, REAL, node), _literal(1, REAL, node)), REAL, each, "UniformReal")
        whole = _let(node.value, by_place(single, _index(others, index)), rest)
        with_others = _let(others.value, by_place(idle, drawn_at(index)), whole)
        return _let(array.value, each.args[0], _let(single.value, drawn_at(place), with_others))

    def _observed_by_element(self, node: Node) -> Node:
        value, law, rest = node.args
        observed, array = (self._name(part) for part in (value, law.args[0]))
        index = _node("var", (), INT, node, next(self._names))
        unit = _node("unit", (), UNIT, node)
        turn = self._joined(_node("weigh", (_index(observed, index), law.args[1], unit), UNIT, node))
        indices = _node("range", (_length(array),), array_of(INT), law)
        turns = _let(law.value, _index(array, index), turn)
        each = _node("each", (indices, turns), array_of(UNIT), law, index.value)
        same = _node("eq", (_length(observed), _length(array)), BOOL, node)
        checked = _node("observe", (same, _let(next(self._names), each, rest)), rest.type, node)
        return _let(observed.value, value, _let(array.value, law.args[0], checked))

    def _reduced(self, node: Node, source: Node) -> Node:
        if node.value in _FOLDS:
            op, start = _FOLDS[node.value]
            state = _node("var", (), node.type, node, next(self._names))
            step = _node(op, (state, source.args[1]), node.type, node)
            args = (_literal(start, node.type, node), source.args[0], step)
            return self._peeled(_node("loop", args, node.type, node, (state.value, source.value)))
        array = self._name(source.args[0])
        each, count = replace(source, args=(array, source.args[1])), _length(array)
        if node.value == "mean":
            total = self._reduced(replace(node, value="sum", type=source.args[1].type), each)
            some = _node("lt", (_literal(0, INT, node), count), BOOL, node)
            found = _node("observe", (some, _node("div", (total, count), REAL, node)), REAL, node)
        else:
            last = _node("sub", (count, _literal(1, INT, node)), INT, node)
            rank = last if node.value == "max" else _literal(0, INT, node)
            found = self._ranked(each, rank, node) or _extreme(each, node)
        return _let(array.value, source.args[0], found)

    def _ranked(self, each: Node, rank: Node, place: Node) -> Node | None:
        body = each.args[1]
        if body.type != REAL or not has_density(body) or uses_of_names(body)[each.value]:
            return None
        return _node("ranked", (*each.args, rank), REAL, place, each.value)

    def _peeled(self, node: Node) -> Node:
        """A loop whose state has a density only after its first turn starts with that turn."""
        if node.op != "loop" or has_density(node.args[0]) or not has_density(node.args[2]):
            return node
        (state, name), (start, source, step) = node.value, node.args
        before, array = self._name(start), self._name(source)
        zero, one = _literal(0, INT, node), _literal(1, INT, node)
        index = _node("var", (), INT, node, next(self._names))
        first = _let(state, before, _let(name, _index(array, zero), step))
        later = _let(name, _index(array, _node("add", (index, one), INT, node)), step)
        others = _node("range", (_node("sub", (_length(array), one), INT, node),), array_of(INT), source)
        rest = replace(node, args=(first, others, later), value=(state, index.value))
        is_empty = _node("lt", (_length(array), one), BOOL, node)
        either = _node("if", (is_empty, before, rest), node.type, node)
        return _let(before.value, start, _let(array.value, source, either))

    def _name(self, node: Node) -> Node:
        return _node("var", (), node.type, node, next(self._names))


def _draws_elements(node: Node) -> bool:
    return node.op == "each" and is_drawn(node.args[1])


def _extreme(each: Node, node: Node) -> Node:
    """The least is the opposite of the largest of the opposites."""
    array, body = each.args
    if not has_density(body):
        return replace(node, args=(each,))
    if node.value == "max":
        return _node("largest", (array, body), node.type, node, each.value)
    opposites = (array, _node("neg", (body,), body.type, body))
    return _node("neg", (_node("largest", opposites, node.type, node, each.value),), node.type, node)


def _node(op: str, args: tuple[Node, ...], type_: Type, place: Node, value: Any = None) -> Node:
    return Node(op, args, value, type_, place.span)


def _let(name: str, bound: Node, body: Node) -> Node:
    return _node("let", (bound, body), body.type, body, name)


def _index(array: Node, index: Node) -> Node:
    """With the value True, which says that it is in range."""
    return _node("index", (array, index), array.type.element or UNIT, array, True)


def _length(array: Node) -> Node:
    return _node("len", (array,), INT, array)


def _literal(value: int, type_: Type, place: Node) -> Node:
    if type_ == BOOL:
        return _node("true" if value else "false", (), BOOL, place)
    return _node("num", (), type_, place, Fraction(value))
