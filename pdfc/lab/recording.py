"""The e-graphs behind one result, for other tools to read."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pdfc.compiler.compiled import Options, compile_program
from pdfc.egraph.saturation import Saturation
from pdfc.errors import UsageError
from pdfc.export.tables import Table, Tabular
from pdfc.extract import costs
from pdfc.extract.graph import Graph
from pdfc.frontend.checker import load_program
from pdfc.frontend.reading import parse_term
from pdfc.lab import formats
from pdfc.lab.arguments import Rules, rule_set, rules_to_compile
from pdfc.limits import Limits
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.terms import Term

_SHOWN_SIZE = 2000


class Recording(Tabular):
    """A run is a series of e-graphs, numbered from 1. `final` is the one that `result` was extracted from.

    If a computed rule had the last word, it is the last one.
    """

    def __init__(self, saturations: Sequence[tuple[str, Saturation]], result: Term) -> None:
        self._saturations, self.result = tuple(saturations), result
        sources = [n for n, (_, found) in enumerate(self._saturations, 1) if result in found.best]
        self.final = sources[0] if sources else len(self._saturations)

    def __len__(self) -> int:
        return len(self._saturations)

    def _graph(self, number: int | None) -> Graph:
        number = self.final if number is None else number
        if not isinstance(number, int) or not 1 <= number <= len(self):
            raise UsageError(f"There is no e-graph {number}: this run has {len(self)}, numbered from 1.")
        return self._saturations[number - 1][1].graph

    def to_dot(self, graph: int | None = None) -> str:
        """An e-graph, by default the final one, for Graphviz."""
        with deep_recursion():
            return formats.graphviz(self._graph(graph))

    def to_egraph_json(self, graph: int | None = None) -> str:
        """An e-graph, by default the final one, in the format of egraph-serialize."""
        with deep_recursion():
            return formats.serialized(self._graph(graph))

    def to_egglog(self) -> str:
        """The whole run, as a program that needs nothing but egglog."""
        numbered = enumerate(self._saturations, 1)
        return formats.egglog_program([(f"E-graph {n}: {phase}", found) for n, (phase, found) in numbered])

    def table(self) -> Table:
        rows = [
            (
                *(number, phase, found.iterations, len(found.graph.nodes)),
                len({node.eclass for node in found.graph.nodes}),
                "; ".join(str(term) if term.size <= _SHOWN_SIZE else "..." for term in found.best),
            )
            for number, (phase, found) in enumerate(self._saturations, 1)
        ]
        columns = ("graph", "phase", "iterations", "nodes", "classes", "extracted")
        return Table(columns, rows, summary={"final": self.final})


def record_compile(
    program: object,
    /,
    simplify: bool = True,
    *,
    normalize: bool = False,
    atoms: bool = False,
    rules: Rules = None,
    cost: str | Callable[[Term], float] = "size",
    limits: Limits | None = None,
) -> Recording:
    """`pdfc.compile`, with its e-graphs kept."""
    options = Options(simplify, normalize, atoms, rules_to_compile(rules), cost, limits or Limits())
    compiled, trace = compile_program(
        load_program(program, options.rule_set.declarations), options, explain=True
    )
    runs = (("derive", trace.derivation), ("simplify", trace.simplification))
    return Recording([(phase, found) for phase, run in runs for found in run.saturations], compiled.expr)


def record_simplify(
    term: str | Term,
    /,
    *,
    rules: Rules = None,
    cost: str | Callable[[Term], float] = "size",
    limits: Limits | None = None,
) -> Recording:
    """`pdfc.simplify`, with its e-graphs kept."""
    run = Run(rule_set(rules), limits or Limits(), explain=True)
    with deep_recursion():
        result = Simplifier(run, costs.model(cost)).exactly(
            term if isinstance(term, Term) else parse_term(term, declared=run.plan.rules.declarations)
        )
    return Recording([("simplify", found) for found in run.saturations], result)
