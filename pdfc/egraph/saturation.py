"""The saturation loop: one iteration at a time, under budgets and back-off."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pdfc.egraph.egraph import Block, EGraph, Outcome, Reading, empty_egraph
from pdfc.egraph.proofs import ProofForest, Rewrite
from pdfc.egraph.report import StopReason
from pdfc.errors import UnsoundRuleError
from pdfc.extract import costs
from pdfc.extract.cheapest import cheapest
from pdfc.extract.graph import Graph
from pdfc.limits import Limits
from pdfc.rewrites.algebra.cases import verdict_on
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.patterns import Bindings, holes, instantiate, matches
from pdfc.rewrites.rule import FoldRule, PatternRule
from pdfc.terms.calculus import UNFINISHED
from pdfc.terms.terms import Term, postorder

# A block that matches more than this in one iteration rests, for longer each time.
_MATCH_LIMIT = 1000
# Iterations in one call of egglog, for a small graph under rules that are known to end.
_STRIDE = 12


class Known(NamedTuple):
    """Two terms that are equal by rewrites made outside the e-graph."""

    source: Term
    target: Term
    steps: Sequence[Rewrite]


@dataclass(frozen=True)
class Problem:
    """Terms to saturate in the scope `facts`.

    `equal` has the results of computed rules, which are united first, and `proved` the bindings for which
    a rule's conditions are known to hold. With `directed`, there is one iteration, and a root is
    extracted as itself only if no rule fired. The e-graph does not look inside an `opaque` term.
    A `terminating` problem has one block, of rules that need no analysis and grow the graph slowly.
    """

    roots: Sequence[Term]
    blocks: Sequence[Block]
    facts: Facts
    limits: Limits
    cost: costs.Cost = costs.size
    equal: Sequence[Known] = ()
    proved: Sequence[tuple[PatternRule, Bindings]] = ()
    opaque: Container[Term] = ()
    directed: bool = False
    stop_when_roots_meet: bool = False
    terminating: bool = False


@dataclass
class Saturation:
    """`best` has the cheapest term for each root.

    There on request are `sizes`, the number of nodes after each iteration; `proofs`, from each root to its
    best term; and `program`, the run as egglog text.
    """

    best: list[Term] = field(default_factory=list)
    graph: Graph = field(default_factory=lambda: Graph((), ()))
    stop_reason: StopReason = StopReason.SATURATED
    iterations: int = 0
    sizes: list[int] = field(default_factory=list)
    matches: Counter[str] = field(default_factory=Counter)
    proofs: list[list[Rewrite]] = field(default_factory=list)
    program: list[str] = field(default_factory=list)


def saturate(problem: Problem, explain: bool = False, watch: bool = False) -> Saturation:
    with empty_egraph() as egraph:
        loop = _Loop(problem, egraph, ProofForest() if explain else None, watch)
        result = loop.run()
    if clash := _clash(result.graph):
        if loop.forest is None:
            return saturate(problem, explain=True)
        suspects = dict.fromkeys(step.rule for step in loop.forest.explain(*clash))
        raise UnsoundRuleError(
            f"The rules made {clash[0]} equal to {clash[1]}, so one of these is wrong: {', '.join(suspects)}.",
            advice="`pdfc rules check` looks for a counterexample to each rule.",
        )
    terms = (problem.terminating and _finished(result.graph)) or _extracted(result.graph, problem)
    result.best = [terms[root] for root in result.graph.roots]
    if loop.forest is not None:
        result.proofs = [loop.forest.explain(*pair) for pair in zip(problem.roots, result.best, strict=True)]
    return result


def _extracted(graph: Graph, problem: Problem) -> dict[int, Term]:
    if problem.directed:
        return cheapest(graph, problem.cost, avoided=problem.roots)
    given = postorder(*problem.roots, *(step.target for step in problem.equal), skip=problem.opaque)
    return cheapest(graph, problem.cost, set(given))


def _finished(graph: Graph) -> dict[int, Term] | None:
    """A derivation that has ended needs none of the forms that it went through, which are most of its graph."""
    nodes = tuple([node for node in graph.nodes if node.op not in UNFINISHED])
    terms = cheapest(Graph(nodes, graph.roots), costs.left_to_derive)
    return terms if all(root in terms for root in graph.roots) else None


def holds(rule: PatternRule, bindings: Bindings, facts: Facts) -> bool:
    decide = verdict_on if rule.left.integrals else lambda condition, scope: scope.decide(condition)
    return all(decide(instantiate(condition, bindings), facts) for condition in rule.all_conditions)


def applications(
    rules: Mapping[str, Block], term: Term, facts: Facts
) -> list[tuple[PatternRule | FoldRule, Bindings]]:
    """If there are none, the e-graph of the term is saturated as it is, and need not be built."""
    found: list[tuple[PatternRule | FoldRule, Bindings]] = []
    for part in postorder(term):
        block = rules.get(part.op)
        for rule, needed in zip(block, block.needs, strict=True) if block else ():
            if needed & ~part.ops:
                continue
            if isinstance(rule, FoldRule):
                found += [(rule, {})] if part.args[0].op == "num" == part.args[-1].op else []
            else:
                found += [(rule, match) for match in matches(rule.left, part) if holds(rule, match, facts)]
    return found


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
        self.resting_until: dict[int, int] = {}
        self.rests: Counter[int] = Counter()

    def run(self) -> Saturation:
        problem, egraph, result = self.problem, self.egraph, self.result
        if self.forest is not None:
            egraph.transcript = result.program
        # A normal form is the longest spelling, so the first other one stands in for it.
        loaded = {step.source: step.target for step in reversed(problem.equal)}
        egraph.begin([loaded.get(root, root) for root in problem.roots], problem.opaque)
        egraph.allow(problem.proved)
        for step in problem.equal:
            if step.target is not loaded[step.source]:
                egraph.unite(loaded[step.source], step.target)
            if self.forest is not None:
                self.forest.record(*step)
        result.stop_reason = self._iterate()
        result.graph = egraph.read().graph
        return result

    def _iterate(self) -> StopReason:
        problem, result, egraph = self.problem, self.result, self.egraph
        # Counting nodes costs as much as an iteration, so `size` is an upper bound until it matters.
        counted = previous = size = egraph.loaded_nodes
        while result.iterations < problem.limits.iterations:
            if result.iterations and self._overshoots(size, counted):
                counted = size = egraph.size()
            if self._overshoots(size, min(previous, size)):
                return StopReason.NODE_LIMIT
            hurries = problem.terminating and size < _MATCH_LIMIT and not (self.watch or self.forest)
            outcome, rested = self._step(result.iterations, _STRIDE if hurries else 1)
            result.iterations += outcome.iterations
            result.matches.update(outcome.matches)
            previous, size = size, size + outcome.added
            result.sizes += [egraph.size()] if self.watch else []
            if problem.directed:
                return StopReason.SATURATED
            answered = outcome.asked and self._answer(egraph.read())
            if problem.stop_when_roots_meet and len(set(egraph.read().graph.roots)) == 1:
                return StopReason.SATURATED
            if not outcome.changed and not answered:
                if not rested:
                    return StopReason.SATURATED
                self.resting_until.clear()
        return StopReason.ITERATION_LIMIT

    def _overshoots(self, size: int, previous: int) -> bool:
        """An iteration cannot be interrupted, so none starts that would, at this rate, end far past the limit."""
        limit = self.problem.limits.nodes
        return size > limit or (size > _MATCH_LIMIT and size * size > 4 * previous * limit)

    def _step(self, iteration: int, stride: int) -> tuple[Outcome, bool]:
        total, rested, matched = Outcome(), False, 0
        for index, block in enumerate(self.problem.blocks):
            if self.resting_until.get(index, 0) > iteration:
                rested = True
                continue
            if self.forest is not None:
                self.egraph.log(block)
                self._record(self.egraph.read(), self.forest)
            self.egraph.run(block, total, stride)
            before, matched = matched, total.matches.total()
            if len(self.problem.blocks) > 1 and matched - before > _MATCH_LIMIT << self.rests[index]:
                self.rests[index] += 1
                self.resting_until[index] = iteration + 1 + (1 << self.rests[index])
                if self.egraph.size() > self.problem.limits.nodes:
                    break
        return total, rested

    def _answer(self, reading: Reading) -> bool:
        """Put the open conditions to the analyses; say whether any holds."""
        if not reading.asked:
            return False
        terms = cheapest(reading.graph, costs.size)
        proved = []
        for rule, classes in reading.asked:
            assert isinstance(rule, PatternRule)
            bindings = dict(zip(holes(rule.left), (terms[eclass] for eclass in classes), strict=False))
            proved.append((rule, bindings))
        # In a fixed order, since what the analyses can prove may depend on what they were asked before.
        proved.sort(key=lambda match: (match[0].name, [value.digest for value in match[1].values()]))
        proved = [(rule, bindings) for rule, bindings in proved if holds(rule, bindings, self.problem.facts)]
        self.egraph.allow(proved)
        return bool(proved)

    def _record(self, reading: Reading, forest: ProofForest) -> None:
        """Mirror the logged matches, each with a term of every class that it binds."""
        for root in self.problem.roots:
            forest.add(root)
        terms = (
            cheapest(reading.graph, costs.size, set(postorder(*self.problem.roots)))
            if reading.applied
            else {}
        )
        found = []
        for rule, spelling, classes in reading.applied:
            values = [terms[eclass] for eclass in classes[: len(spelling.values)]]
            bindings = dict(
                zip(
                    holes(rule.left if isinstance(rule, PatternRule) else spelling.left), values, strict=False
                )
            )
            target = instantiate(rule.right, bindings) if isinstance(rule, PatternRule) else values[-1]
            step = Rewrite(rule.name, instantiate(spelling.left, bindings), target, self.problem.facts)
            found.append(replace(step, bindings=bindings))
        for step in sorted(found, key=lambda s: (s.rule, s.source.digest)):
            forest.record(step.source, step.target, [step])
