"""The phases of simplification: remove integrals, settle the pieces, then extract the cheapest spelling."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pdfc.egraph.egraph import Block
from pdfc.egraph.saturation import Known, Problem, applications
from pdfc.extract import costs
from pdfc.rewrites.algebra.cases import assuming, guarded_by
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.patterns import Bindings
from pdfc.rewrites.rule import PatternRule
from pdfc.simplifier.integration import Integrator
from pdfc.simplifier.pieces import Pieces
from pdfc.simplifier.run import Rewritten, Run
from pdfc.terms.terms import Term

# A result past the first size gets no e-graph of its own, and one past the second has `let`s.
_POLISHED_SIZE, _UNSHARED_SIZE = 3000, 20_000
_LONG_ROOTS = 150
_SHORT_TABLE, _PLAIN_SIZE = 16, 4
_NODES_PER_NODE = 20
# Another way to cut a term is not written out if it is this many times as large.
_HOPELESS = 2
_MAX_ROUNDS = 3
# Telling the e-graph of a few matches whose conditions hold saves it a round of asking.
_PROVED_AHEAD = 8


class Simplifier:
    def __init__(self, run: Run, cost: costs.Cost = costs.size) -> None:
        self.run, self.cost = run, cost
        self.pieces = Pieces(run)
        self.integrator = Integrator(self.pieces)

    def exactly(self, term: Term) -> Term:
        """A term with the same value at every point, and no higher cost."""
        facts = self.pieces.scope()
        written = self._saturated(term, facts, self.run.plan.by_operator)
        result, steps = self.run.capture(lambda: self._simplified(written, facts, facts, ()))
        cheaper = result is not None and costs.total_cost(result, self.cost) < costs.total_cost(
            written, self.cost
        )
        return self._shared(self.run.take((result, steps)) if result and cheaper else written, facts)

    def density(self, term: Term, result: Sequence[Term], generic: bool = True) -> Term:
        """A term with the same value at almost every `result`, and its limit at the others.

        Without `generic`, as for point masses, it has the same value at every one.
        """
        exact = facts = self.pieces.scope()
        for variable in result if generic else ():
            facts = facts.almost_everywhere(variable)
        if self.run.plan.own:
            term = self._saturated(
                self.pieces.unbind(term, exact), exact, self.run.plan.by_operator, self.run.plan.own
            )
        return self._shared(self._simplified(term, facts, exact, result), exact)

    def remove_integrals(self, term: Term, generic: Sequence[Term] = ()) -> Term:
        """With integrals removed and pieces settled, but in no form for reading."""
        facts = self.pieces.scope()
        for variable in generic:
            facts = facts.almost_everywhere(variable)
        return self._tidied(self.integrator.reduce(self._prepared(term, facts), facts), facts)

    def _prepared(self, term: Term, facts: Facts) -> Term:
        term = self.pieces.unbind(term, facts)
        self.run.allow_for(term)
        return self.run.apply("rename-bound", term, facts) or term

    def _tidied(self, term: Term, facts: Facts) -> Term:
        return self.pieces.tidy(term, facts) if term.type.numeric else self.pieces.normalise(term, facts)

    def _simplified(self, term: Term, facts: Facts, exact: Facts, result: Sequence[Term]) -> Term:
        run = self.run
        term = self._prepared(term, facts)
        if (cases := run.apply("cases-of-sum", term, facts)) is not None:
            term = self.pieces.unbind(cases, facts)
        if term.op == "match" and not term.args[0].integrals:
            for position in (2, 4):
                side = term.args[position - 1]
                inner = facts.almost_everywhere(side) if term.args[0].mask & facts.generic else facts
                term = run.inside(
                    term, position, lambda b: self._simplified(b, inner, exact, [*result, side])
                )
            return term
        leading = sum(variable.mask for variable in result)
        term = self.integrator.reduce(term, facts)
        return self._settled(term, facts, exact, leading)

    def _settled(self, term: Term, facts: Facts, exact: Facts, leading: int) -> Term:
        run = self.run
        if (grouped := run.apply("group-factors", term, facts, leading)) is not None:
            for position in (0, 1):
                grouped = run.inside(
                    grouped, position, lambda part: self._settled(part, facts, exact, leading)
                )
            return grouped
        # A user's entry in the table may match only what is written out, and leave more to do.
        for _ in range(_MAX_ROUNDS):
            before = self._tidied(term, facts)
            # Even with no budget left, a result gets its values at knots and a readable form.
            run.budget = max(run.budget, min(run.limits.steps, 5000))
            term = self._finished(before, facts, exact, leading)
            if term.integrals >= before.integrals or not run.plan.own:
                break
            term = self.integrator.reduce(self._prepared(term, facts), facts)
        return term

    def _finished(self, term: Term, facts: Facts, exact: Facts, leading: int) -> Term:
        """The cheapest of the ways to cut the term into pieces, with all its spellings in one e-graph."""
        run = self.run
        options: dict[Term, tuple[Rewritten, list[Known]]] = {}
        for name, *hints in ((None,), ("separate-pieces",), ("solve-guards",), ("tabulate", _SHORT_TABLE)):
            cut, steps = run.capture(lambda: run.apply(name, term, facts, *hints) if name else term)
            if cut is not None and options and cut.size > _HOPELESS * term.size:
                continue
            if cut is not None and (name is None or cut.size > _PLAIN_SIZE):
                closed, more = run.capture(lambda: run.apply("choose-endpoints", cut, facts, exact))
                options[cut] = (closed or cut, [*steps, *more]), self._forms(closed or cut, exact, leading)

        def price(option: tuple[Rewritten, list[Known]]) -> float:
            return min(
                costs.total_cost(t, self.cost) for t in [k.target for k in option[1]] or [option[0][0]]
            )

        chosen, forms = min(options.values(), key=price)
        term = run.take(chosen)
        if len(forms) < 2:
            return self._polished(run.take(forms[0][1:]) if forms else term, exact)
        return self._polished(term, exact, forms)

    def _forms(self, term: Term, facts: Facts, leading: int) -> list[Known]:
        forms = []
        for name in ("write-out", "fold-pieces"):
            form, steps = self.run.capture(lambda: self._form(name, term, facts, leading))
            forms += [Known(term, form, steps)] if form is not None else []
        return forms

    def _form(self, name: str, term: Term, facts: Facts, leading: int) -> Term | None:
        form = self.run.apply(name, term, facts, leading)
        return form and self._under_guards(form, facts, facts)

    def _under_guards(self, term: Term, facts: Facts, outer: Facts) -> Term:
        """Saturate each factor in the scope of the brackets beside it, where a condition may then hold."""
        if term.op == "bracket" or term.size > _POLISHED_SIZE or not term.uses(*self.run.plan.conditional):
            return term
        if term.op in ("mul", "div", "neg"):
            leading = term
            while leading.op in ("div", "neg"):
                leading = leading.args[0]
            facts = guarded_by(leading, facts) or facts
        if not term.uses("bracket", "if"):
            return term if facts is outer else self._polished(term, facts)
        for position in range(len(term.args)) if term.op in ("add", "sub", "mul", "div", "neg", "if") else ():
            scope = assuming(term.args[0], facts, position == 1) if term.op == "if" else facts
            if scope is not None and term.args[position].type.numeric:
                term = self.run.inside(term, position, lambda arg: self._under_guards(arg, scope, outer))
        return term

    def _polished(self, term: Term, facts: Facts, forms: Sequence[Known] = ()) -> Term:
        """For a term, or its `forms`, as written out. Opening its functions again would only undo that."""
        run = self.run
        if not forms:
            return self._saturated(term, facts, run.plan.shortening)
        targets = [form.target for form in forms]
        if any(t.size > _POLISHED_SIZE or applications(run.plan.shortening, t, facts) for t in targets):
            return self._in_one_graph(term, facts, equal=forms)
        best = min(forms, key=lambda form: (costs.total_cost(form.target, self.cost), form.target.digest))
        return run.take(best[1:])

    def _saturated(
        self, term: Term, facts: Facts, starting: Mapping[str, Block], only: Sequence[object] | None = None
    ) -> Term:
        """The e-graph is built only if one of the rules `starting` applies."""
        first = applications(starting, term, facts) if term.size <= _POLISHED_SIZE else []
        proved = [(rule, bindings) for rule, bindings in first if isinstance(rule, PatternRule)]
        return self._in_one_graph(term, facts, only, proved=proved[:_PROVED_AHEAD]) if first else term

    def _in_one_graph(
        self,
        term: Term,
        facts: Facts,
        only: Sequence[object] | None = None,
        equal: Sequence[Known] = (),
        proved: Sequence[tuple[PatternRule, Bindings]] = (),
    ) -> Term:
        run = self.run
        blocks = [block for block in run.plan.general if only is None or block[0] in only]
        # A small term has few spellings worth having, so its e-graph gets a small share of the budget.
        limits = replace(run.limits, nodes=min(run.limits.nodes, _NODES_PER_NODE * (term.size + 50)))
        [result] = run.saturate(Problem([term], blocks, facts, limits, self.cost, equal, proved))
        return run.take(result)

    def _shared(self, term: Term, facts: Facts) -> Term:
        """With `let`s where the cost model wants them, or the text would be far too long without."""
        wanted = self.cost is costs.dag or term.size > _UNSHARED_SIZE
        if not wanted and not (term.size > _LONG_ROOTS and term.uses("root")):
            return term
        self.run.budget = max(self.run.budget, 1)
        return self.run.apply("share-subterms", term, facts) or term
