"""The saturation loop: egglog runs the equations, and between iterations Python proves their conditions and
offers further spellings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pdfc.egraph.blocks import Block, able_to_match
from pdfc.egraph.egraph import EGraph, Outcome, Reading, empty_egraph
from pdfc.egraph.proofs import ProofForest, Rewrite, Rewritten
from pdfc.egraph.report import StopReason
from pdfc.egraph.scheduler import Scheduler
from pdfc.errors import UnsoundRuleError
from pdfc.extract import costs
from pdfc.extract.cheapest import cheapest
from pdfc.extract.graph import Graph
from pdfc.limits import Limits
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.applications import holds
from pdfc.rewrites.matching.patterns import Bindings, holes, instantiate
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.calculus import FORMS, UNFINISHED
from pdfc.terms.terms import Term, postorder

# Below this many nodes, no single iteration can do much harm.
_SMALL_GRAPH = 1000
# Iterations in one call of egglog, for a small graph under rules that are known to end.
_STRIDE = 12
# So few blocks are run without a look at the graph, which for a large one takes longer than the iteration.
_FEW_BLOCKS = 4


class Spellings(NamedTuple):
    """Terms that are equal to `source` by rewrites made outside egglog.

    The source itself, often a long normal form, joins the e-graph only if it is among the forms.
    """

    source: Term
    forms: Sequence[Rewritten]


@dataclass(frozen=True)
class Problem:
    """Terms to saturate in the scope `facts`."""

    roots: Sequence[Term]
    blocks: Sequence[Block]
    facts: Facts
    limits: Limits
    cost: costs.Cost = costs.size
    # United before the first iteration.
    spellings: Sequence[Spellings] = ()
    # Bindings for which a rule's conditions are known to hold, which saves a round of asking.
    proved: Sequence[tuple[PatternRule, Bindings]] = ()
    # Called with the best term of each root whenever the equations have saturated.
    offers: Callable[[list[Term]], Sequence[Spellings]] | None = None
    # Terms that the e-graph does not look inside.
    opaque: Container[Term] = ()
    # If given, a rule that runs away is set aside and noted here, so that the others can finish.
    runaways: set[Block] | None = None
    # If given, the rules that make terms larger take only so many turns, and the others saturate in between.
    growth: int | None = None
    stop_when_roots_meet: bool = False
    # There is one block, of rules that need no analysis and grow the graph slowly.
    terminating: bool = False


@dataclass
class Saturation:
    """`best` has the cheapest term for each root.

    There on request are `sizes`, the number of nodes after each iteration; `proofs`, from each root to its
    best term; and `program`, the run as egglog text. `unproved` has the matches that a condition stopped.
    """

    best: list[Term] = field(default_factory=list)
    graph: Graph = field(default_factory=lambda: Graph((), ()))
    stop_reason: StopReason = StopReason.SATURATED
    iterations: int = 0
    sizes: list[int] = field(default_factory=list)
    matches: Counter[str] = field(default_factory=Counter)
    proofs: list[list[Rewrite]] = field(default_factory=list)
    program: list[str] = field(default_factory=list)
    unproved: list[tuple[PatternRule, Bindings, Facts]] = field(default_factory=list)


def saturate(problem: Problem, explain: bool = False, watch: bool = False) -> Saturation:
    with empty_egraph(_purpose(problem)) as egraph:
        loop = _Loop(problem, egraph, ProofForest() if explain else None, watch)
        result = loop.run()
    if clash := _clash(result.graph):
        raise UnsoundRuleError(
            f"The rules made {clash[0]} equal to {clash[1]}, so one of these is wrong: "
            f"{', '.join(dict.fromkeys(loop.suspects(clash)))}.",
            advice="`pdfc rules check` looks for a counterexample to each rule.",
        )
    if loop.forest is not None:
        result.proofs = [loop.forest.explain(*pair) for pair in zip(problem.roots, result.best, strict=True)]
    return result


def _purpose(problem: Problem) -> object:
    """The compiler's forms and the functions of log space are tables that no other graph needs."""
    top = problem.roots[0].op if problem.roots else ""
    return top in FORMS, top == "logabs"


def _clash(graph: Graph) -> tuple[Term, Term] | None:
    """Two different constants in one class."""
    constants: dict[int, Term] = {}
    found = []
    for node in graph.nodes:
        leaf = node.leaf if node.op in ("num", "true", "false") else None
        if leaf is not None and (other := constants.setdefault(node.eclass, leaf)) is not leaf:
            found.append((min(other, leaf, key=str), max(other, leaf, key=str)))
    return min(found, key=str, default=None)


class _Loop:
    def __init__(self, problem: Problem, egraph: EGraph, forest: ProofForest | None, watch: bool) -> None:
        self.problem, self.egraph, self.forest, self.watch = problem, egraph, forest, watch
        self.result = Saturation()
        # Among terms of one cost, those that were offered first win, and what the equations made comes last.
        self._preferred: dict[Term, int] = {}
        self._prefer(problem.roots)
        self._extraction: tuple[Reading, dict[int, Term]] | None = None
        self._offered: list[Spellings] = []
        self._refuted: set[tuple[object, ...]] = set()

    def run(self) -> Saturation:
        problem, egraph, result = self.problem, self.egraph, self.result
        if self.forest is not None:
            egraph.transcript = result.program
        egraph.begin(problem.roots, problem.opaque, self._equalities(problem.spellings))
        egraph.allow(problem.proved)
        result.stop_reason = self._iterate()
        result.graph, result.best = egraph.read().graph, self._best()
        return result

    def suspects(self, clash: tuple[Term, Term]) -> list[str]:
        """The rules on the way from one term to the other, from a second run if this one kept no proofs."""
        if self.forest is not None:
            return [step.rule for step in self.forest.explain(*clash)]
        # The offers come with no steps unless the whole run is explained, so only the equations can be named.
        with empty_egraph(_purpose(self.problem)) as egraph:
            again = _Loop(replace(self.problem, spellings=self._offered), egraph, ProofForest(), False)
            clash_again = _clash(again.run().graph)
        return (again.suspects(clash_again) if clash_again else []) or list(self.result.matches)

    def _equalities(self, offered: Sequence[Spellings]) -> list[tuple[Term, Term]]:
        """Note some offers, and give the pairs that egglog is to unite."""
        self._offered += offered
        self._prefer([term for _, forms in offered for term, _ in forms])
        if self.forest is not None:
            for source, forms in offered:
                for term, steps in forms:
                    self.forest.record(source, term, steps)
        return [(forms[0][0], term) for _, forms in offered for term, _ in forms[1:]]

    def _prefer(self, terms: Sequence[Term]) -> None:
        for part in () if self.problem.terminating else list(postorder(*terms, skip=self._preferred)):
            self._preferred[part] = len(self._preferred)

    def _iterate(self) -> StopReason:
        problem, result, egraph = self.problem, self.result, self.egraph
        scheduler = Scheduler(problem.blocks, egraph.loaded_nodes, problem.runaways, problem.growth)
        # Counting nodes costs as much as an iteration, so `size` is an upper bound until it matters.
        counted = previous = size = egraph.loaded_nodes
        while result.iterations < problem.limits.iterations:
            if result.iterations and self._overshoots(size, counted):
                counted = size = egraph.size()
            if self._overshoots(size, min(previous, size)):
                return StopReason.NODE_LIMIT
            hurries = problem.terminating and size < _SMALL_GRAPH and not (self.watch or self.forest)
            outcome = self._step(scheduler.active, _STRIDE if hurries else 1)
            result.iterations += outcome.iterations
            scheduler.note(outcome.matches)
            result.matches.update(outcome.matches)
            result.sizes += [egraph.size()] if self.watch else []
            if problem.stop_when_roots_meet and len(set(egraph.read().graph.roots)) == 1:
                return StopReason.SATURATED
            loaded = egraph.loaded_nodes
            answered = outcome.asked and self._answer(egraph.read())
            if not (outcome.changed or answered or self._take_offers() or scheduler.resume()):
                return scheduler.stop_reason
            previous, size = size, size + outcome.added + egraph.loaded_nodes - loaded
        return StopReason.ITERATION_LIMIT

    def _overshoots(self, size: int, previous: int) -> bool:
        """An iteration cannot be interrupted, so none starts that would, at this rate, end far past the limit."""
        limit = self.problem.limits.nodes
        return size > limit or (size > _SMALL_GRAPH and size * size > 4 * previous * limit)

    def _step(self, blocks: list[Block], stride: int) -> Outcome:
        outcome = Outcome()
        ready = able_to_match(blocks, self.egraph.read().graph) if len(blocks) > _FEW_BLOCKS else blocks
        if self.forest is None:
            self.egraph.run(ready, outcome, stride)
            return outcome
        for block in ready:
            if self.egraph.log(block):
                self._record(self.egraph.read(), self.forest)
            self.egraph.run([block], outcome)
        return outcome

    def _take_offers(self) -> bool:
        offers = self.problem.offers
        offered = offers(self._best()) if offers and not _clash(self.egraph.read().graph) else ()
        self.egraph.unite(self._equalities(offered))
        return bool(offered)

    def _best(self) -> list[Term]:
        reading = self.egraph.read()
        terms = (self.problem.terminating and _finished(reading.graph)) or self._extracted(reading)
        return [terms[root] for root in reading.graph.roots]

    def _extracted(self, reading: Reading) -> dict[int, Term]:
        if self._extraction is None or self._extraction[0] is not reading:
            self._extraction = reading, cheapest(reading.graph, self.problem.cost, self._preferred)
        return self._extraction[1]

    def _answer(self, reading: Reading) -> bool:
        """Put the open conditions to the analyses; say whether any holds."""
        if not reading.asked:
            return False
        is_additive = costs.works_from_arguments(self.problem.cost)
        terms = self._extracted(reading) if is_additive else cheapest(reading.graph, costs.size)
        questions: set[tuple[Any, ...]] = {
            (rule, *[terms[eclass] for eclass in classes]) for rule, classes in reading.asked
        }
        proved = []
        # In a fixed order, since what the analyses can prove may depend on what they were asked before.
        for question in sorted(questions - self._refuted, key=_place):
            rule, *values = question
            assert isinstance(rule, PatternRule)
            bindings = dict(zip(holes(rule.left), values, strict=False))
            if holds(rule, bindings, self.problem.facts):
                proved.append((rule, bindings))
            else:
                self._refuted.add(question)
                self.result.unproved.append((rule, bindings, self.problem.facts))
        self.egraph.allow(proved)
        return bool(proved)

    def _record(self, reading: Reading, forest: ProofForest) -> None:
        """Mirror the logged matches, each with a term of every class that it binds."""
        for root in self.problem.roots:
            forest.add(root)
        terms = cheapest(reading.graph, costs.size, self._preferred)
        found = []
        for rule, spelling, classes in reading.applied:
            values = [terms[eclass] for eclass in classes[: len(spelling.values)]]
            left = rule.left if isinstance(rule, PatternRule) else spelling.left
            bindings = dict(zip(holes(left), values, strict=False))
            target = instantiate(rule.right, bindings) if isinstance(rule, PatternRule) else values[-1]
            step = Rewrite(rule.name, instantiate(spelling.left, bindings), target, self.problem.facts)
            found.append(replace(step, bindings=bindings))
        for step in sorted(found, key=lambda s: (s.rule, s.source.digest)):
            forest.record(step.source, step.target, [step])


def _place(question: tuple[Any, ...]) -> list[int]:
    rule, *values = question
    return [term.digest for term in (rule.left, rule.right, *values)]


def _finished(graph: Graph) -> dict[int, Term] | None:
    """A derivation that has ended needs none of the forms that it went through, which are most of its graph."""
    nodes = tuple([node for node in graph.nodes if node.op not in UNFINISHED])
    terms = cheapest(Graph(nodes, graph.roots), costs.left_to_derive)
    return terms if all(root in terms for root in graph.roots) else None
