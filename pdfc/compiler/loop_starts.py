"""A draw that serves only to start a loop moves there. Outside, it would be an integral round all the turns."""

from __future__ import annotations

from dataclasses import replace

from pdfc.compiler.survey import nodes_of, random_nodes, regions_of, uses_of_names
from pdfc.frontend.program import Node


def with_own_starts(root: Node) -> Node:
    """The observations of the draw that directly follow it go along."""
    nodes = nodes_of(root)
    starts = {use.value: use for node in nodes if node.op == "loop" for use in _names_in(node.args[0])}
    if not starts:
        return root
    uses, regions, random = uses_of_names(root), regions_of(root), random_nodes(root)
    heads: dict[Node, list[Node]] = {}
    for node in nodes:
        start = starts.get(node.value) if node.op == "let" and node.args[0] in random else None
        if start and regions[start] is regions[node] and (found := _heads(node, start, uses[node.value])):
            heads[node] = heads[start] = found

    def visit(node: Node) -> Node:
        while node.op == "let" and node in heads:
            node = heads[node][-1].args[-1]
        if node not in heads:
            return replace(node, args=tuple([visit(arg) for arg in node.args]))
        for head in reversed(heads[node]):
            node = replace(head, args=(*[visit(arg) for arg in head.args[:-1]], node), type=node.type)
        return node

    return visit(root) if heads else root


def _names_in(start: Node) -> list[Node]:
    if start.op in ("pair", "cast"):
        return [name for part in start.args for name in _names_in(part)]
    return [start] if start.op == "var" else []


def _heads(let: Node, start: Node, uses: int) -> list[Node] | None:
    """The `let` and the observations after it, if they hold every use of its name but `start`."""
    heads = [let]
    while uses > 1:
        head = heads[-1].args[-1]
        inner = [part for arg in head.args[:-1] for part in nodes_of(arg)]
        if head.op not in ("observe", "weigh") or start in inner:
            return None
        uses -= sum(part.op == "var" and part.value == let.value for part in inner)
        heads.append(head)
    return heads
