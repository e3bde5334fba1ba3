"""Decides where each shared vertex of a built program gets its `let`.

A value is bound at its dominator: the innermost form that holds all its uses. That is exact if every
path through the dominator uses the value, or if running it changes nothing because it cannot fail. For
any other, the dominator is split on a condition, with a copy of the value for each side, until one of
the two holds.
"""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from pdfc.errors import LimitError
from pdfc.frontend.formulas import validity_of
from pdfc.frontend.graph import LEAVES, Vertex
from pdfc.limits import MAX_DEPTH, MAX_TOKENS
from pdfc.terms.declared import Declared
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import TRUE, Term, num, postorder, var

_MAX_VISITS = 500_000
# The positions of the two branches of each form that runs only one.
_BRANCHES = {"if": (1, 2), "match": (2, 4)}
# Arguments whose vertices must stay inside: they use a bound variable, or are a law and not drawn.
_SCOPES = {"match": (2, 4), "weigh": (1,), "each": (2,), "loop": (4,)}
_EXACT: dict[str, Callable[..., Any]] = {
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "and": operator.and_,
    "add": operator.add,
}


def place_lets(root: Vertex) -> tuple[Vertex, dict[Vertex, list[Vertex]]]:
    """An equal graph and, for each vertex, those to bind just before it, in order."""
    graph, visits = _Graph(root), 0
    if graph.premature():
        # Splitting changes vertices in place, and these belong to the caller.
        graph = _Graph(_copied(graph.order, {})[root])
    while premature := graph.premature():
        touched: set[Vertex] = set()
        visits += len(graph.order) + sum(graph.split(vertex, touched) for vertex in premature)
        if visits > _MAX_VISITS:
            raise LimitError(
                "Too many draws that may fail are shared between the branches of different conditions.",
                advice="Draw them on every path with `pdfc.let`, or make a new draw in each branch.",
            )
        graph = _Graph(graph.root)
    lets = defaultdict(list)
    for vertex in graph.shared:
        lets[graph.dominator[vertex]].append(vertex)
    return graph.root, lets


def _inner_vertices(root: Vertex) -> list[Vertex]:
    """Every vertex but the leaves, each after its arguments."""
    order: list[Vertex] = []
    seen: set[Vertex] = set()
    stack = [(root, False)]
    while stack:
        vertex, expanded = stack.pop()
        if expanded:
            order.append(vertex)
        elif vertex not in seen and vertex.op not in LEAVES:
            seen.add(vertex)
            if len(seen) > MAX_TOKENS // 2:
                raise too_large()
            stack.append((vertex, True))
            stack += [(arg, False) for arg in reversed(vertex.args)]
    return order


def too_large() -> LimitError:
    return LimitError(
        f"The program has more than {MAX_DEPTH:,} nested forms or {MAX_TOKENS:,} names, numbers and symbols.",
        advice="Reuse an object where a value repeats, or split the model.",
    )


class _Graph:
    def __init__(self, root: Vertex) -> None:
        self.root = root
        self.order = _inner_vertices(root)
        self.users: dict[Vertex, list[Vertex]] = defaultdict(list)
        for vertex in self.order:
            for arg in vertex.args:
                self.users[arg].append(vertex)
        self.shared = [v for v in self.order if len(self.users[v]) > 1 or v.op == "named"]
        if len(self.shared) > MAX_DEPTH:
            raise too_large()
        self.dominator = {root: root}
        self.dominated: dict[Vertex, list[Vertex]] = defaultdict(list)
        self._depth = {root: 0}
        self._jump = {root: root}  # a farther ancestor, so that climbing takes logarithmic time
        for vertex in reversed(self.order[:-1]):
            self._attach(vertex)
        self._position = {vertex: position for position, vertex in enumerate(self.order)}

    def _attach(self, vertex: Vertex) -> None:
        depth, jump = self._depth, self._jump
        parent, *others = self.users[vertex]
        for other in others:
            parent = self._common_dominator(parent, other)
        self.dominator[vertex], depth[vertex] = parent, depth[parent] + 1
        self.dominated[parent].append(vertex)
        far = jump[parent]
        jump[vertex] = jump[far] if depth[parent] - depth[far] == depth[far] - depth[jump[far]] else parent

    def _common_dominator(self, a: Vertex, b: Vertex) -> Vertex:
        depth, jump, parent = self._depth, self._jump, self.dominator
        if depth[a] < depth[b]:
            a, b = b, a
        while depth[a] > depth[b]:
            a = jump[a] if depth[jump[a]] >= depth[b] else parent[a]
        while a is not b:
            a, b = (parent[a], parent[b]) if jump[a] is jump[b] else (jump[a], jump[b])
        return a

    def premature(self) -> list[Vertex]:
        """The shared vertices that may fail, and that some path through their dominator does not use."""
        bits = {vertex: 1 << position for position, vertex in enumerate(self.shared)}
        certain: dict[Vertex, int] = defaultdict(int)
        for vertex in self.order:
            mask = bits.get(vertex, 0)
            for arg in _always_run(vertex):
                mask |= certain[arg]
            if branches := _BRANCHES.get(vertex.op):
                mask |= certain[vertex.args[branches[0]]] & certain[vertex.args[branches[1]]]
            certain[vertex] = mask
        optional = [vertex for vertex in self.shared if not certain[self.dominator[vertex]] & bits[vertex]]
        fallible: set[Vertex] = set()
        for vertex in self.order if optional else ():
            if vertex in fallible or _may_fail(vertex):
                fallible |= {vertex, self.dominator[vertex]}
        return [vertex for vertex in reversed(optional) if vertex in fallible]

    def split(self, shared: Vertex, touched: set[Vertex]) -> int:
        """Turn the dominator of `shared` into a choice between two copies; the result is the work done.

        It waits for the next round if another split has `touched` a vertex that it needs.
        """
        top = self.dominator[shared]
        between = _closure([shared], lambda v: () if v is top or v in touched else self.users[v])
        scopes = [v.args[at] for v in between for at in _SCOPES.get(v.op, ())]
        private = [shared, *(v for v in scopes if v.op not in LEAVES and len(self.users[v]) == 1)]
        region = between | _closure(private, lambda v: () if v in touched else self.dominated[v])
        if touched.isdisjoint(region):
            choice = top
            while inner := next((arg for arg in _always_run(choice) if arg in between), None):
                choice = inner
            decided = _closure([choice.args[0]], lambda v: v.args if v in region else ())
            order, args = sorted(region - decided, key=self._position.__getitem__), list(choice.args)
            for at in _BRANCHES[choice.op]:
                args[at] = _copied(order, {choice: choice.args[at]})[top]
            top.op, top.args, top.value = choice.op, tuple(args), None
        touched |= region
        return len(region)


def _always_run(vertex: Vertex) -> tuple[Vertex, ...]:
    return vertex.args[:1] if vertex.op in _BRANCHES else vertex.args


def _closure(start: list[Vertex], step: Callable[[Vertex], Iterable[Vertex]]) -> set[Vertex]:
    found, stack = set(start), list(start)
    while stack:
        new = set(step(stack.pop())) - found
        found |= new
        stack += new
    return found


def _copied(order: list[Vertex], chosen: dict[Vertex, Vertex]) -> dict[Vertex, Vertex]:
    """A copy of each vertex, with each choice in `chosen` replaced by its branch."""
    copies: dict[Vertex, Vertex] = {}
    for vertex in order:
        if branch := chosen.get(vertex):
            copies[vertex] = copies.get(branch, branch)
        else:
            copies[vertex] = Vertex(
                vertex.op, tuple([copies.get(arg, arg) for arg in vertex.args]), vertex.value
            )
    return copies


def _may_fail(vertex: Vertex) -> bool:
    """Whether the vertex itself can lose mass, whatever its inner vertices do."""
    if vertex.op in ("observe", "weigh", "text", "apply", "index") or any(
        arg.op == "fail" for arg in vertex.args
    ):
        return True
    if vertex.op == "call":
        return vertex.value in ("dot", "mean") or (vertex.value in ("min", "max") and len(vertex.args) == 1)
    if vertex.op != "draw":
        return False
    if isinstance(vertex.value, Declared):
        return vertex.value.valid is not TRUE
    numbers = [arg.value.number if arg.op == "literal" else None for arg in vertex.args]
    arguments = [var("unknown") if number is None else num(number) for number in numbers]
    return not _holds(validity_of(DISTRIBUTIONS[vertex.value], arguments))


def _holds(condition: Term) -> bool:
    """Whether a condition is plainly true: it has only literals, sums and comparisons."""
    values: dict[Term, Fraction | bool] = {}
    for part in postorder(condition):
        args = [values[arg] for arg in part.args]
        if part.op == "num":
            values[part] = part.value
        elif links := CHAINS.get(part.op):
            values[part] = _EXACT[links[0]](*args[:2]) and _EXACT[links[1]](*args[1:])
        elif part.op in _EXACT:
            values[part] = _EXACT[part.op](*args)
        else:
            return False
    return bool(values[condition])
