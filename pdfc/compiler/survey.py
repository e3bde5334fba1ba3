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


def pins_of(root: Node) -> set[Node]:
    """Each `observe v ~ e` whose e can owe all its spread to draws outside it, so that it fixes one of those.

    One with such an observation inside its e counts too.
    """
    nodes = nodes_of(root)
    observations = [node for node in reversed(nodes) if node.op == "weigh"]
    if not observations:
        return set()
    bound = {node.value: node.args[0] for node in nodes if node.op == "let"}
    bound |= {name: node.args[0] for node in nodes if node.op == "match" for name in node.value}
    spreads = _Spreads(bound)
    pins: set[Node] = set()
    for node in observations:
        law = node.args[1]
        inner = nodes_of(law)
        own = {part.value for part in inner if part.op == "let"}
        own.update(name for part in inner if part.op == "match" for name in part.value)
        borrows = not law.type.countable and not spreads.always(law, own) and spreads.ever(law)
        uses_outer = any(part.op == "var" and part.value not in own and spreads.ever(part) for part in inner)
        if "+" not in str(law.type) and ((borrows and uses_outer) or not pins.isdisjoint(inner)):
            pins.add(node)
    return pins


def with_ancestors(root: Node, nodes: set[Node]) -> set[Node]:
    found = set(nodes)
    for node in reversed(nodes_of(root)) if nodes else ():
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


class _Spreads:
    """Whether a value varies with a real draw. `bound` has what each name stands for."""

    def __init__(self, bound: dict[str, Node]) -> None:
        self._bound = bound
        self._ever: dict[Node, bool] = {}
        self._always: dict[Node, bool] = {}

    def ever(self, node: Node) -> bool:
        if node not in self._ever:
            if node.type.countable or node.op == "draw":
                self._ever[node] = not node.type.countable
            elif node.op == "var":
                self._ever[node] = node.value in self._bound and self.ever(self._bound[node.value])
            else:
                self._ever[node] = any([self.ever(arg) for arg in _sources(node)])
        return self._ever[node]

    def always(self, node: Node, own: set[str]) -> bool:
        """On every path and in every real part, by a draw of its own or one that has a name in `own`."""
        if node.op in ("draw", "fail") or node.type.countable:
            return not node.type.countable
        if node.op == "var" and node.value not in own:
            return False
        if node not in self._always:
            sources = [self._bound[node.value]] if node.op == "var" else _sources(node)
            if node.op == "pair":
                sources = [part for part in sources if not part.type.countable]
            each = [self.always(source, own) for source in sources]
            self._always[node] = all(each) if node.op in ("if", "match", "pair", "min", "max") else any(each)
        return self._always[node]


def _sources(node: Node) -> list[Node]:
    """The arguments that the value is made of."""
    if node.op in ("let", "observe", "weigh"):
        return [node.args[-1]]
    return list(node.args[1:] if node.op in ("if", "match") else node.args)
