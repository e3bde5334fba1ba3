"""The several cheapest terms of an e-class, found lazily as in Huang and Chiang's search for the best parses."""

from __future__ import annotations

import heapq

from pdfc.extract.costs import Prices
from pdfc.extract.graph import Graph
from pdfc.terms.terms import Term, make

# An e-node, and for each of its children the place of a term in that class's list.
Choice = tuple[int, tuple[int, ...]]


def ranked(graph: Graph, prices: Prices, count: int) -> dict[int, list[Term]]:
    """Up to `count` terms of each class, cheapest first."""
    found: dict[int, list[Term]] = {node.eclass: [] for node in graph.nodes}
    waiting: dict[int, list[Choice]] = {}
    queue: list[tuple[float, int, Choice, Term]] = []
    seen: set[Choice] = set()

    def offer(choice: Choice) -> None:
        node = graph.nodes[choice[0]]
        picks = list(zip(node.children, choice[1], strict=True))
        for child, place in picks:
            if place == len(found[child]):
                waiting.setdefault(child, []).append(choice)
                return
        term = node.leaf or make(node.op, *[found[child][place] for child, place in picks])
        heapq.heappush(queue, (prices.of(term), term.digest, choice, term))

    for index, node in enumerate(graph.nodes):
        offer((index, (0,) * len(node.children)))
    while queue:
        _, _, (index, places), term = heapq.heappop(queue)
        eclass = graph.nodes[index].eclass
        if len(found[eclass]) == count:
            continue
        found[eclass].append(term)
        for choice in waiting.pop(eclass, ()):
            offer(choice)
        for at, place in enumerate(places):
            following = index, (*places[:at], place + 1, *places[at + 1 :])
            if following not in seen:
                seen.add(following)
                offer(following)
    return found
