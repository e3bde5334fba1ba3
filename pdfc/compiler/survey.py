"""What elaboration needs to know about the nodes of a program."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from fractions import Fraction

from pdfc.frontend.program import Node
from pdfc.terms.types import INT, REAL

_EFFECTS = frozenset({"draw", "fail", "observe", "weigh"})
ARRAY_FORMS = frozenset({"index", "len", "range", "array", "each", "loop", "reduce", "sort", "dot"})
# The argument of each of these that runs once in every turn.
TURNS = {"each": 1, "loop": 2, "ranked": 1, "largest": 1}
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
    nodes = nodes_of(root)
    varying = _Dependence(root) if any(node.op == "index" for node in nodes) else None
    found: set[Node] = set()
    for node in reversed(nodes):
        may_miss = varying and node.op == "index" and not node.value and varying.on_draws(node)
        may_be_empty = node.op == "reduce" and node.value in ("max", "min", "mean")
        if node.op in _EFFECTS or may_miss or may_be_empty or any(arg in found for arg in node.args):
            found.add(node)
    return found


def regions_of(root: Node) -> dict[Node, Node]:
    """For each node, the outermost one that runs exactly as often."""
    regions = {root: root}
    for node in nodes_of(root):
        for position, arg in enumerate(node.args):
            is_branch = node.op in ("if", "match") and position > 0
            is_apart = is_branch or position == {**TURNS, "weigh": 1}.get(node.op)
            regions[arg] = arg if is_apart else regions[node]
    return regions


def bindings_in(root: Node) -> dict[str, list[Node]]:
    """What each name that is bound in a node takes its values from."""
    found: dict[str, list[Node]] = {}
    for node in nodes_of(root):
        if node.op == "loop":
            found.setdefault(node.value[0], []).extend([node.args[0], node.args[2]])
            found.setdefault(node.value[1], []).append(node.args[1])
        elif node.op in ("let", "match", *TURNS):
            for name in node.value if node.op == "match" else (node.value,):
                found.setdefault(name, []).append(node.args[0])
    return {name: list(dict.fromkeys(sources)) for name, sources in found.items()}


class _Dependence:
    """Which values depend on a draw that is made within one node."""

    def __init__(self, root: Node) -> None:
        self._bound = bindings_in(root)
        self._known: dict[Node, bool] = {}

    def on_draws(self, node: Node) -> bool:
        seen, waiting = {node}, [node]
        for part in waiting:
            if part.op == "draw" or self._known.get(part):
                self._known[node] = True
                return True
            if part not in self._known:
                sources = part.args[-1:] if part.op in ("let", "observe", "weigh") else part.args
                new = [
                    s
                    for s in (self._bound.get(part.value, ()) if part.op == "var" else sources)
                    if s not in seen
                ]
                seen.update(new)
                waiting += new
        self._known |= dict.fromkeys(seen, False)
        return False


def is_drawn(node: Node) -> bool:
    """Whether its value depends on a draw of its own."""
    return _Dependence(node).on_draws(node)


def has_density(node: Node) -> bool:
    """Whether every real in its value varies with a real draw of its own, on every path."""
    bound = bindings_in(node)
    return node.type.countable or _Spreads(bound).always(node, set(bound))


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
    regions = regions_of(root)
    operands: dict[str, Node] = {}
    for node in nodes:
        for arg in node.args:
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


def inside_extremes(root: Node) -> set[Node]:
    """The real `max`es and `min`s that need no density of their own, since three or more draws are ranked at once.

    They are those inside another, and one round these that is only compared.
    """
    nodes = nodes_of(root)
    extremes = {node for node in nodes if node.op in ("max", "min") and node.type is REAL}
    inner = {arg for node in extremes for arg in node.args if arg in extremes}
    compared = {side for node in nodes if node.op in ("lt", "le") for side in node.args if side in extremes}
    return inner | {node for node in compared if not inner.isdisjoint(node.args)}


def pins_of(root: Node) -> set[Node]:
    """Each `observe v ~ e` whose e can owe all its spread to draws outside it, so that it fixes one of those.

    One with such an observation inside its e counts too.
    """
    nodes = nodes_of(root)
    observations = [node for node in reversed(nodes) if node.op == "weigh"]
    if not observations:
        return set()
    spreads = _Spreads(bindings_in(root))
    pins: set[Node] = set()
    for node in observations:
        law = node.args[1]
        inner = nodes_of(law)
        own = set(bindings_in(law))
        borrows = not law.type.countable and not spreads.always(law, own) and spreads.ever(law)
        uses_outer = any(part.op == "var" and part.value not in own and spreads.ever(part) for part in inner)
        if "+" not in str(law.type) and ((borrows and uses_outer) or not pins.isdisjoint(inner)):
            pins.add(node)
    return pins


def with_ancestors(root: Node, nodes: set[Node]) -> set[Node]:
    """Up to the turn of a loop that they stand in."""
    found = set(nodes)
    for node in reversed(nodes_of(root)) if nodes else ():
        if any(arg in found and at != TURNS.get(node.op) for at, arg in enumerate(node.args)):
            found.add(node)
    return found


class _Spreads:
    """Whether a value varies with a real draw. `bound` has what each name stands for; those in `spread` do."""

    def __init__(self, bound: dict[str, list[Node]], spread: frozenset[str] = frozenset()) -> None:
        self._bound, self._spread = bound, spread
        self._ever: dict[Node, bool] = {}
        self._always: dict[Node, bool] = {}

    def ever(self, node: Node) -> bool:
        if node not in self._ever:
            self._ever[node] = node.op == "draw" and not node.type.countable
            if node.op != "draw" and not node.type.countable:
                sources = self._bound.get(node.value, []) if node.op == "var" else _sources(node)
                self._ever[node] = any([self.ever(source) for source in sources])
        return self._ever[node]

    def always(self, node: Node, own: set[str]) -> bool:
        """On every path and in every real part, by a draw of its own or one that has a name in `own`."""
        if node.op in ("draw", "fail") or node.type.countable:
            return not node.type.countable
        if node.op == "var" and node.value in self._spread:
            return True
        if node.op == "var" and (node.value not in own or len(self._bound[node.value]) > 1):
            return False  # a name from outside, or the state of a loop, which is given in each turn
        if node.op == "loop":
            # A state that starts with a density has one in each turn that only passes it on.
            inductive = _Spreads(self._bound, self._spread | {node.value[0]})
            return self.always(node.args[0], own) and inductive.always(node.args[2], own)
        if node not in self._always:
            sources = self._bound[node.value] if node.op == "var" else _sources(node)
            if node.op == "pair":
                sources = [part for part in sources if not part.type.countable]
            each = [self.always(source, own) for source in sources]
            needs_all = node.op in ("if", "match", "pair", "min", "max", "array")
            self._always[node] = all(each) if needs_all else any(each)
        return self._always[node]


def _sources(node: Node) -> list[Node]:
    """The arguments that the value is made of."""
    if node.op in ("let", "observe", "weigh"):
        return [node.args[-1]]
    if node.op in TURNS:
        return [node.args[0], node.args[2]] if node.op == "loop" else [node.args[1]]
    return list(node.args[1:] if node.op in ("if", "match") else node.args)
