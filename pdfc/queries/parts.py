"""A program whose result is a sum or a product of independent parts, as one program for each part."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from pdfc.compiler.survey import nodes_of, random_nodes, uses_of_names
from pdfc.frontend.program import Node, Program
from pdfc.queries.data import uses_arrays
from pdfc.stack import deep_recursion
from pdfc.terms.types import REAL

_FAMILIES = {"add": "add", "sub": "add", "mul": "mul", "div": "mul"}
_MAX_NODES = 2000


@dataclass(frozen=True)
class Parts:
    """`op` is `add` or `mul`."""

    op: str
    programs: list[Program]


def independent_parts(program: Program) -> Parts | None:
    """None unless there are at least two, and each is a real."""
    if program.type != REAL or len(nodes_of(program.body)) > _MAX_NODES or uses_arrays(program):
        return None
    with deep_recursion():
        return _Splitter(program).parts()


class _Splitter:
    def __init__(self, program: Program) -> None:
        self._program, self._uses = program, uses_of_names(program.body)
        self._random = random_nodes(program.body)
        self._lets: dict[str, Node] = {}
        self._needs: dict[str, set[str]] = {}  # the lets that each one rests on, itself included
        self._result = program.body
        while self._result.op == "let":
            name, (bound, self._result) = self._result.value, self._result.args
            self._lets[name], self._needs[name] = bound, self._needed_by(bound) | {name}

    def parts(self) -> Parts | None:
        result = self._inlined(self._result)
        if result.op not in _FAMILIES or self._drawn(set(self._lets) - self._needed_by(self._result)):
            return None
        op = _FAMILIES[result.op]
        groups: list[Node] = []
        fixed = []
        for operand in self._operands(result, op, inverted=False):
            draws = self._drawn(self._needed_by(operand))
            if not draws and self._random.isdisjoint(nodes_of(operand)):
                fixed.append(operand)
                continue
            tied = [group for group in groups if draws & self._needed_by(group)]
            groups = [*(group for group in groups if group not in tied), _joined(op, [*tied, operand])]
        if len(groups) < 2 or any(group.type != REAL for group in groups):
            return None
        groups[-1] = _joined(op, [groups[-1], *fixed])
        return Parts(op, [self._alone(group) for group in groups])

    def _needed_by(self, node: Node) -> set[str]:
        names = [part.value for part in nodes_of(node) if part.op == "var"]
        return {needed for name in names for needed in self._needs.get(name, ())}

    def _drawn(self, names: set[str]) -> set[str]:
        return {name for name in names if self._lets[name] in self._random}

    def _inlined(self, node: Node) -> Node:
        while node.op == "var" and node.value in self._lets and self._uses[node.value] == 1:
            node = self._lets[node.value]
        return node

    def _operands(self, node: Node, op: str, inverted: bool) -> Iterator[Node]:
        node = self._inlined(node)
        if _FAMILIES.get(node.op) == op:
            yield from self._operands(node.args[0], op, inverted)
            yield from self._operands(node.args[1], op, inverted != (node.op != op))
        elif not inverted:
            yield node
        elif op == "add":
            yield Node("neg", (node,), None, node.type, node.span)
        else:
            one = Node("num", (), Fraction(1), REAL, node.span)
            yield Node("div", (one, node), None, REAL, node.span)

    def _alone(self, node: Node) -> Program:
        needed = self._needed_by(node)
        for name in reversed(self._lets):
            if name in needed:
                node = Node("let", (self._lets[name], node), name, node.type, node.span)
        return Program(self._program.text, self._program.params, node)


def _joined(op: str, operands: list[Node]) -> Node:
    result, *others = operands
    for operand in others:
        type_ = REAL if REAL in (result.type, operand.type) else result.type
        result = Node(op, (result, operand), None, type_, result.span)
    return result
