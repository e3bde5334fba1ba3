"""What elaboration needs to know about the nodes of a program."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from fractions import Fraction

from pdfc.frontend.program import Node
from pdfc.terms.types import INT

_EFFECTS = frozenset({"draw", "fail", "observe", "weigh"})
_ARITHMETIC = frozenset({"add", "sub", "mul", "div", "neg", "min", "max", "power"})
# With fewer operands than this, the order in which they are combined hardly matters.
_LONG_EXPRESSION = 3


def nodes_of(root: Node) -> list[Node]:
    """Every node, each before its arguments."""
    found = [root]
    for node in found:
        found += node.args
    return found


def random_nodes(root: Node) -> set[Node]:
    """The nodes that draw, fail or observe."""
    found: set[Node] = set()
    for node in reversed(nodes_of(root)):
        if node.op in _EFFECTS or any(arg in found for arg in node.args):
            found.add(node)
    return found


def uses_of_names(root: Node) -> Counter[str]:
    return Counter(node.value for node in nodes_of(root) if node.op == "var")


def _with_squares(node: Node) -> Node:
    """`x * x` as `x ^ 2`, which uses x once."""
    args = tuple([_with_squares(arg) for arg in node.args])
    if node.op == "mul" and args[0].op == args[1].op == "var" and args[0].value == args[1].value:
        return replace(node, op="power", args=(args[0], Node("num", (), Fraction(2), INT, node.span)))
    return node if args == node.args else replace(node, args=args)


def sink_operands(root: Node) -> Node:
    """Move each `let` whose only use is as an operand, on every path, to that use.

    `let a = U in let b = U in let c = U in a + b + c` then has a density for each partial sum, as
    `U + U + U` does, where the integral over all the draws at once would have far more pieces.
    """
    original, root = root, _with_squares(root)
    uses = uses_of_names(root)
    nodes = nodes_of(root)
    regions = {root: root}
    operands: dict[str, Node] = {}
    for node in nodes:
        for position, arg in enumerate(node.args):
            conditional = (node.op in ("if", "match") and position > 0) or (node.op, position) == ("weigh", 1)
            regions[arg] = arg if conditional else regions[node]
            if arg.op == "var" and node.op in _ARITHMETIC and uses[arg.value] == 1:
                operands[arg.value] = regions[node]
    bound = {n.value: n.args[0] for n in nodes if n.op == "let" and operands.get(n.value) is regions[n]}
    squared = [n for n in nodes if n.op == "power" and n.args[0].op == "var" and n.args[0].value in bound]
    if len(bound) < _LONG_EXPRESSION and len(squared) < 2:
        return original

    def moved(node: Node) -> Node:
        while (node.op in ("let", "var")) and node.value in bound:
            node = node.args[1] if node.op == "let" else bound[node.value]
        return replace(node, args=tuple([moved(arg) for arg in node.args]))

    return moved(root)
