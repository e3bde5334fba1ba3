"""The cheapest term of every e-class, from the leaves up, as in Knuth's version of Dijkstra's algorithm."""

from __future__ import annotations

import heapq
from collections.abc import Mapping

from pdfc.extract.costs import Cost
from pdfc.extract.graph import Graph
from pdfc.terms.terms import Term, make


def cheapest(graph: Graph, cost: Cost, preferred: Mapping[Term, int] | None = None) -> dict[int, Term]:
    """Ties go to the lowest number in `preferred`, then by the structure of the terms, never by egglog's numbering."""
    ranks = preferred or {}
    best: dict[int, Term] = {}
    costs: dict[int, float] = {}
    parents: dict[int, list[int]] = {}
    missing = []
    queue: list[tuple[float, int, int, int, Term]] = []

    def offer(index: int) -> None:
        node = graph.nodes[index]
        term = node.leaf or make(node.op, *[best[child] for child in node.children])
        price = cost(term, [costs[child] for child in node.children])
        heapq.heappush(queue, (price, ranks.get(term, len(ranks)), term.digest, index, term))

    for index, node in enumerate(graph.nodes):
        distinct = set(node.children)
        missing.append(len(distinct))
        for child in distinct:
            parents.setdefault(child, []).append(index)
        if not distinct:
            offer(index)
    while queue:
        price, _, _, index, term = heapq.heappop(queue)
        eclass = graph.nodes[index].eclass
        if eclass in best:
            continue
        best[eclass], costs[eclass] = term, price
        for parent in parents.get(eclass, ()):
            missing[parent] -= 1
            if not missing[parent] and graph.nodes[parent].eclass not in best:
                offer(parent)
    return best
