"""Keeping a term in shape between integrals: pieces with plain guards and bodies in normal form."""

from __future__ import annotations

from collections.abc import Callable

from pdfc.egraph.proofs import Rewritten
from pdfc.rewrites.algebra.cases import guarded_by, is_guard
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.applications import applications
from pdfc.rewrites.stages import Stage
from pdfc.simplifier import phases
from pdfc.simplifier.identities import Identities
from pdfc.simplifier.offers import step_of
from pdfc.simplifier.reductions import REDUCING, Reductions
from pdfc.simplifier.run import Run
from pdfc.terms.terms import REDUCTIONS, Term, operator_bits, postorder

Work = Callable[[Term, Facts], Term]

# Each round opens at least one level of nested functions.
_OPENING_ROUNDS = 40
# Opening a function may bring a new bracket to light, and splitting on that may let another one open.
_SPLITTING_ROUNDS = 4
# A bracket that comes out of a product may let a power come out in the next round.
_SEPARATIONS = 5
_STRUCTURES = operator_bits("pair", "inl", "inr", "unit", "fst", "snd", "match")


class Pieces:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.identities = Identities(run, phases.INTEGRAND)
        self.reductions = Reductions(run, self.settle_any)
        self._opened: dict[tuple[Term, Facts], Term] = {}

    def scope(self, parameters: int = -1) -> Facts:
        """A scope with no assumptions."""
        facts = Facts(self._opened_aside, parameters)
        facts.meter = self.run.meter
        return facts

    def unbind(self, term: Term, facts: Facts) -> Term:
        """Without `let`, and without projections of pairs and matches on injections."""
        while True:
            # Projections go first: substituted as they are, they would carry both parts into the whole body.
            opened = self._open_structures(term, facts)
            if opened.uses("let"):
                opened = self.run.apply(Stage.UNBIND, opened, facts) or opened
            if opened is term:
                return term
            term = opened

    def _open_structures(self, term: Term, facts: Facts) -> Term:
        """One round. These equations end, and the term may be huge, so they are applied directly."""
        run, equations = self.run, self.run.plan.equations(phases.UNBIND)
        parts: dict[Term, Rewritten] = {}
        seen, stack = set(), [term]
        while stack:
            part = stack.pop()
            if part in seen or not part.ops & _STRUCTURES:
                continue
            seen.add(part)
            run.note(part, facts.owner(0))
            found = (each for rule in equations.at(part) for each in applications(rule, part, facts.owner(0)))
            if (application := next(found, None)) and run.afford(1):
                run.report.count(application.rule.name)
                parts[part] = step_of(application, facts.owner(0))
            else:
                stack += part.args
        return run.replace_parts(term, parts, _STRUCTURES) if parts else term

    def normalise(self, term: Term, facts: Facts) -> Term:
        term = self.run.apply(Stage.DECIDE, term, facts) or term
        term = self.run.apply(Stage.NORMALISE, term, facts) or term
        return self._open_functions(term, facts)

    def _open_functions(self, term: Term, facts: Facts) -> Term:
        """Saturate a normal form and collect what is extracted, until that is the same term."""
        for _ in range(_OPENING_ROUNDS):
            tidied = self.reductions.tidied(term, facts) if term.ops & REDUCING else term
            opened = self.identities.saturated(tidied, facts)
            if opened is term:
                break
            collected = self.run.apply(Stage.NORMALISE, opened, facts) or opened
            if collected is term:
                break
            term = collected
        return term

    def _opened_aside(self, term: Term, facts: Facts) -> Term:
        """For computed rules, which count what this does as part of their own step."""
        if not term.ops & self.identities.operators:
            return term
        key = (term, facts.owner(term.mask))
        if key not in self._opened:
            self._opened[key] = term
            self._opened[key] = self.run.after((term, ()), lambda given: self._open_functions(given, facts))[
                0
            ]
        return self._opened[key]

    def each_body(self, term: Term, facts: Facts, work: Work) -> Term:
        """Rewrite the body of each piece of a sum, in the scope of its guard."""
        if term.op == "add" and _is_piecewise(term):
            for position in (0, 1):
                term = self.run.inside(term, position, lambda part: self.each_body(part, facts, work))
            return term
        if term.op == "mul" and is_guard(term.args[0]) and not is_guard(term):
            scope = guarded_by(term.args[0], facts) or facts
            return self.run.inside(term, 1, lambda body: work(body, scope))
        return term if is_guard(term) else work(term, facts)

    def settle(self, term: Term, facts: Facts) -> Term:
        """As a sum of pieces whose functions are open."""
        term = self.run.apply(Stage.DECIDE, term, facts) or term
        for _ in range(_SPLITTING_ROUNDS):
            term = self.reductions.tidied(term, facts) if term.uses("all") else term
            term = self.run.apply(Stage.PIECES, term, facts) or term
            settled = self.each_body(term, facts, self._settle_body)
            if settled is term:
                break
            term = settled
        return self.run.apply(Stage.COMPRESS, term, facts) or term

    def with_statistics(self, body: Term, facts: Facts, x: Term) -> Term:
        """With x taken out of the reductions over data, each in the scope of its piece.

        An int is taken only out of conditions, which become its bounds: a sum over it is an answer anyway.
        """
        separated = self.reductions.separated
        for _ in range(_SEPARATIONS):
            if not any(part.op in REDUCTIONS and part.has(x) for part in postorder(body, using=REDUCING)):
                break
            settled = self.settle(body, facts)
            body = separated(settled, facts, x, ["all"])
            if body is settled and x.type.kind == "real":
                body = self.each_body(settled, facts, lambda part, scope: separated(part, scope, x))
            if body is settled:
                break
            body = self.settle(body, facts)
        return body

    def settle_any(self, term: Term, facts: Facts) -> Term:
        """A term that is no number has no pieces."""
        return self.settle(term, facts) if term.type.numeric else self.normalise(term, facts)

    def _settle_body(self, body: Term, facts: Facts) -> Term:
        body = self.run.apply(Stage.DECIDE, body, facts) or body
        return self._open_functions(body, facts)


def _is_piecewise(term: Term) -> bool:
    while True:
        last = term.args[1] if term.op == "add" else term
        if last.op == "bracket" or (last.op == "mul" and is_guard(last.args[0])):
            return True
        if term.op != "add":
            return False
        term = term.args[0]
