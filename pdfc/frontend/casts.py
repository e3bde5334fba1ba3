"""Widening the ints of a typed program to reals."""

from __future__ import annotations

from dataclasses import replace

from pdfc.frontend.program import Node
from pdfc.terms.types import Type, join


def common_type(first: Type, *others: Type) -> Type:
    """The least type that holds them all. They have one shape."""
    for other in others:
        wider = join(first, other)
        assert wider is not None, "the shapes were unified"
        first = wider
    return first


def joined(*nodes: Node) -> list[Node]:
    type_ = common_type(*[node.type for node in nodes])
    return [widened(node, type_) for node in nodes]


def widened(node: Node, type_: Type) -> Node:
    if node.type is type_ or node.type == type_:
        return node
    if node.op in ("fail", "array") and not node.args:
        return replace(node, type=type_)
    if node.op in ("inl", "inr") and node.args[0].type == type_.parts[node.op == "inr"]:
        return replace(node, type=type_)
    return Node("cast", (node,), None, type_, node.span)
