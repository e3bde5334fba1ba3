"""E-graphs in the formats of other tools: Graphviz, egraph-serialize, and egglog's own language."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Sequence

from pdfc.egraph.encoding import SCHEMA, Encoder
from pdfc.egraph.saturation import Saturation
from pdfc.extract import costs
from pdfc.extract.cheapest import cheapest
from pdfc.extract.graph import ENode, Graph
from pdfc.terms.operators import OPERATORS
from pdfc.terms.sizes import own_size, printed_size
from pdfc.terms.terms import INTEGRALS, Term

_WIDEST_LABEL = 60
_GOALS = (
    "(constructor Goal (i64) E :unextractable)\n(ruleset goals)\n"
    '(rule ((Root i e)) ((union (Goal i) e)) :ruleset goals :name "goals")\n'
)


def _canonical(graph: Graph) -> tuple[list[list[ENode]], list[Term], list[int]]:
    """The nodes and the cheapest term of each class, and the roots, numbered in a fixed order."""
    terms = cheapest(graph, costs.size)
    order = sorted(terms, key=lambda eclass: (terms[eclass].size, terms[eclass].digest))
    number = {eclass: at for at, eclass in enumerate(order)}
    classes: list[list[ENode]] = [[] for _ in order]
    for node in (node for node in graph.nodes if all(child in terms for child in node.children)):
        children = tuple(number[child] for child in node.children)
        classes[number[node.eclass]].append(ENode(node.op, children, number[node.eclass], node.leaf))
    for nodes in classes:
        nodes.sort(key=lambda node: (node.children, _name(node)))
    return classes, [terms[eclass] for eclass in order], [number[root] for root in graph.roots]


def _name(node: ENode) -> str:
    return node.op if node.leaf is None else str(node.leaf)


def _cost(node: ENode) -> float:
    if node.leaf is not None:
        return printed_size(node.leaf) + costs.INTEGRAL * node.leaf.integrals
    return own_size(node.op) + costs.INTEGRAL * (node.op in INTEGRALS)


def serialized(graph: Graph) -> str:
    """The JSON of egraph-serialize, where a child is any node of its class. Costs are printed sizes."""
    classes, terms, roots = _canonical(graph)
    nodes = {
        f"{eclass}.{at}": {
            "op": _name(node),
            "children": [f"{child}.0" for child in node.children],
            "eclass": str(eclass),
            "cost": float(_cost(node)),
        }
        for eclass, members in enumerate(classes)
        for at, node in enumerate(members)
    }
    types = {str(eclass): {"type": str(term.type)} for eclass, term in enumerate(terms)}
    return json.dumps({"nodes": nodes, "root_eclasses": [*map(str, roots)], "class_data": types}, indent=2)


def graphviz(graph: Graph) -> str:
    """A dotted box for each class, and a bold one for a root."""
    classes, _, roots = _canonical(graph)
    lines = ["digraph egraph {", "  compound=true", "  node [shape=box, style=rounded, ordering=out]"]
    for eclass, members in enumerate(classes):
        lines += [f"  subgraph cluster_{eclass} {{", f"    style={'bold' if eclass in roots else 'dotted'}"]
        lines += [f"    n{eclass}_{at} [label={_label(node)}]" for at, node in enumerate(members)]
        lines.append("  }")
    for eclass, members in enumerate(classes):
        for at, node in enumerate(members):
            for position, child in enumerate(node.children):
                # Graphviz cannot end an edge at the box that it starts in.
                style = [f"lhead=cluster_{child}"] * (child != eclass)
                style += [f"taillabel={position + 1}"] * (len(node.children) > 1)
                lines.append(f"  n{eclass}_{at} -> n{child}_0 [{', '.join(style)}]")
    return "\n".join([*lines, "}"])


def _label(node: ENode) -> str:
    symbol = OPERATORS[node.op].symbol if node.leaf is None and node.op in OPERATORS else None
    text = symbol or _name(node)
    text = text if len(text) <= _WIDEST_LABEL else f"{text[: _WIDEST_LABEL - 3]}..."
    return json.dumps(text, ensure_ascii=False)


def egglog_program(saturations: Sequence[tuple[str, Saturation]]) -> str:
    """Each e-graph between a push and a pop. What computed rules and analyses found comes in as data."""
    commands = [command for _, saturation in saturations for command in saturation.program]
    rulesets = list(dict.fromkeys(command for command in commands if command.startswith("(ruleset ")))
    # An e-graph that was made while another was in use numbers its rule sets afresh.
    uses = Counter(_ruleset_name(text) for text in rulesets)
    shared = [text for text in rulesets if uses[_ruleset_name(text)] == 1]
    shared[:0] = dict.fromkeys(command for command in commands if command.startswith("(constructor "))
    # A part is only a name for a term, so `extract` must see through it.
    parts = [SCHEMA.replace("(Part i64)", "(Part i64 :cost 1000000000)"), _GOALS, *shared]
    for comment, saturation in saturations:
        parts += [f"\n; {comment}\n(push)\n", *(c for c in saturation.program if c not in shared)]
        parts += [_ending(saturation), "(pop)\n"]
    return "".join(part if part.endswith("\n") else f"{part}\n" for part in parts if part)


def _ruleset_name(text: str) -> str:
    return text.partition(")")[0]


def _ending(saturation: Saturation) -> str:
    """A check that each root has reached the term that pdfc took; an extract if subterms were opaque."""
    if any(node.leaf is not None and node.leaf.args for node in saturation.graph.nodes):
        return "(run goals 1)\n" + "".join(f"(extract (Goal {at}))\n" for at in range(len(saturation.best)))
    texts, definitions = Encoder().encode(saturation.best)
    first = definitions.count("(Defines ")
    definitions += "".join(f"(Defines {first + at} {text})\n" for at, text in enumerate(texts))
    checks = "".join(f"(check (Root {at} (Part {first + at})))\n" for at in range(len(texts)))
    # Negative numbers, since the run has parts of its own.
    text = f"{definitions}(run link 1)\n{checks}"
    return re.sub(r"\((Part|Defines) (\d+)", lambda found: f"({found[1]} {-1 - int(found[2])}", text)
