"""The course of a simplification: unbind, remove the integrals, settle the pieces, and write the result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from pdfc.egraph.proofs import Rewritten
from pdfc.extract import costs
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import atom
from pdfc.rewrites.algebra.signs import NON_ZERO
from pdfc.rewrites.computed.endpoints import Source
from pdfc.rewrites.stages import Stage
from pdfc.simplifier import phases
from pdfc.simplifier.condensing import Condenser
from pdfc.simplifier.identities import Identities
from pdfc.simplifier.integration import Integrator
from pdfc.simplifier.pieces import Pieces
from pdfc.simplifier.reductions import REDUCING
from pdfc.simplifier.run import Run
from pdfc.simplifier.shortening import SATURATED_SIZE, Shortener
from pdfc.terms.terms import Term, factors_of, make, product, substitute, variables_in

# Past the first size a text is too long to print without `let`s, and past the second a repeated `root` is.
_UNSHARED_SIZE, _UNSHARED_ROOTS = 20_000, 150
# Another way to cut a term into pieces is not written out if it is this many times as large.
_HOPELESS = 2
# So many arrangements of one cut get e-graphs under their guards.
_ARRANGEMENTS = 3
# An entry of the table that matches only a written result may leave more to integrate.
_MAX_ROUNDS = 3
# The density at a singular point may be finite only for some parameters. So many conditions are tried for that.
_CONDITIONS_AT_A_POINT = 2


class Simplifier:
    def __init__(self, run: Run, cost: costs.Cost = costs.size) -> None:
        self.run, self.cost = run, cost
        self.pieces = Pieces(run)
        self.integrator = Integrator(self.pieces, self._shortened_aside)
        self.shortener = Shortener(run, cost)

    def exactly(self, term: Term) -> Term:
        """A term with the same value at every point, and no higher cost."""
        run, facts = self.run, self.pieces.scope(term.mask)
        as_it_is = run.after((term, ()), lambda given: self._as_it_is(given, facts))
        reworked = run.after(
            (term, ()), lambda given: self._simplified(self._prepare(given, facts), facts, facts)
        )
        best = min((term, ()), reworked, as_it_is, key=lambda option: self.shortener.prices.of(option[0]))
        return self._with_lets(run.take(best), facts)

    def density(
        self, term: Term, result: Sequence[Term], generic: bool = True, nonzero: Sequence[Term] = ()
    ) -> Term:
        """A term with the same value at almost every `result`, and its limit at the others.

        Without `generic`, as for point masses, it has the same value at every one. Its values do not matter
        where a term of `nonzero` is 0, such as the mass that it was divided by.
        """
        exact = self.pieces.scope(term.mask & ~sum(variable.mask for variable in result))
        facts = exact = _where_not_zero(product(nonzero), exact)
        for variable in result if generic else ():
            facts = facts.almost_everywhere(variable)
        term = self._prepared_for(term, exact, lambda body: self._simplified(body, facts, exact))
        return self._with_lets(term, exact)

    def remove_integrals(self, term: Term, generic: Sequence[Term] = ()) -> Term:
        """With integrals removed and pieces settled, but in no form for reading."""
        exact = facts = self.pieces.scope(term.mask & ~sum({variable.mask for variable in generic}))
        for variable in generic:
            facts = facts.almost_everywhere(variable)
        return self._prepared_for(
            term, exact, lambda body: self.pieces.settle_any(self.integrator.reduce(body, facts), facts)
        )

    def _prepared_for(self, term: Term, facts: Facts, work: Callable[[Term], Term]) -> Term:
        """Do the work on a term without lets, but for those that keep a long chain small."""

        def linked(given: Term) -> Term:
            prepared = self._prepare(given, facts.owner(0))
            with_names = self.run.apply(Stage.LINK, prepared, facts, self.integrator.helpers)
            return work(prepared) if with_names is None else self._under_lets(with_names, work)

        floated = next(self.run.offers(Stage.FLOAT, term, facts), None) if term.uses("let") else None
        return linked(term) if floated is None else self._under_lets(self.run.take(floated), linked)

    def _under_lets(self, term: Term, work: Callable[[Term], Term]) -> Term:
        if term.op != "let":
            return work(term)
        return self.run.inside(term, 2, lambda body: self._under_lets(body, work))

    def _shortened_aside(self, term: Term, facts: Facts) -> Term:
        """For computed rules, which count what this does as part of their own step."""
        return self.run.after((term, ()), lambda given: self._simplified(given, facts, facts))[0]

    def _as_it_is(self, term: Term, facts: Facts) -> Term:
        """The e-graph of a term that is not split into cases, which could make it longer."""
        if term.size > SATURATED_SIZE:
            return term
        way = self.run.after((term, ()), lambda given: self.shortener.speller.written(given, facts))
        return self.shortener.shortest(term, way, facts, with_source=True)

    def _prepare(self, term: Term, facts: Facts) -> Term:
        term = self.pieces.unbind(term, facts)
        term = self.run.apply(Stage.RENAME, term, facts) or term
        with self.run.free_algebra():
            term = Condenser(self.run, facts.owner(0)).condensed(term)
        self.run.allow_for(term)
        return Identities(self.run, phases.UNSPLIT, binders=True).saturated(term, facts)

    def _simplified(self, term: Term, facts: Facts, exact: Facts) -> Term:
        """`facts` has the result as generic, and `exact` is the same scope without that."""
        run, source = self.run, partial(self._closed_at, term)
        term = self.integrator.reduce_fully(term, facts) if not _has_sum_type(term) else term
        if (parts := run.apply(Stage.SEPARATE, term, facts)) is not None:
            term = self.pieces.unbind(parts, facts)
        if term.op == "match" and not term.args[0].integrals:
            for position in (2, 4):
                side = term.args[position - 1]
                inner = facts.almost_everywhere(side) if term.args[0].mask & facts.generic else facts
                term = run.inside(term, position, lambda branch: self._simplified(branch, inner, exact))
            return term
        if parts is not None and term.op == "mul":
            for position in (0, 1):
                term = run.inside(term, position, lambda part: self._simplified(part, facts, exact))
            return term
        term = self.integrator.reduce_fully(term, facts) if _has_sum_type(term) else term
        for _ in range(_MAX_ROUNDS):
            settled = self.pieces.settle_any(term, facts)
            run.start_writing()
            written = run.after((settled, ()), lambda given: self._write(given, facts, exact, source))
            if settled.ops & REDUCING and facts.generic & ~exact.generic:
                # With the result outside the products over data, these may cancel against those of the mass.
                other = run.after(
                    (settled, ()), lambda given: self._with_statistics(given, facts, exact, source)
                )
                written = min(written, other, key=lambda option: costs.dag(option[0], ()))
            term = run.take(written)
            if term.integrals >= settled.integrals or run.budget <= 0:
                break
            term = self.integrator.reduce(self._prepare(term, exact), facts)
        return term

    def _with_statistics(self, term: Term, facts: Facts, exact: Facts, source: Source) -> Term:
        for variable in variables_in(facts.generic & ~exact.generic):
            term = self.pieces.with_statistics(term, facts, variable)
        return self._write(term, facts, exact, source)

    def _closed_at(self, term: Term, variable: Term, point: Term) -> Term | None:
        """The value at one point, for the parameters at which its integrals close there, and else 0.

        It is no step of this run, and has its own budget.
        """
        if not term.integrals:
            return None
        aside = Simplifier(Run(self.run.plan.rules, self.run.limits))
        value = aside.remove_integrals(substitute(term, {variable: point}))
        conditions = [c for c in aside.integrator.closer.unproved if not c.mask & ~value.mask]
        for condition in conditions[:_CONDITIONS_AT_A_POINT] if value.integrals else ():
            if not (part := aside.remove_integrals(product([make("bracket", condition), value]))).integrals:
                return part
        return None if value.integrals else value

    def _write(self, term: Term, facts: Facts, exact: Facts, source: Source) -> Term:
        """Two cuts may differ on a null set, so only the arrangements of one cut can share an e-graph."""
        run, speller = self.run, self.shortener.speller
        cuts = [
            (term, ()),
            *(cut for cut in run.offers(Stage.CUT, term, facts) if cut[0].size <= _HOPELESS * term.size),
        ]
        options: list[tuple[Rewritten, Rewritten]] = []
        for cut in dict(cuts).items():
            closed = run.after(
                cut, lambda pieces: run.apply(Stage.ENDPOINTS, pieces, facts, exact, source) or pieces
            )
            arrangements = self._promising(closed[0], exact)
            written = [run.after(each, lambda top: speller.written(top, exact)) for each in arrangements]
            options.append((closed, speller.rank(closed[0], written or [(closed[0], ())], exact)))
        closed, best = min(options, key=lambda option: self.shortener.prices.of(option[1][0]))
        shortest = self.shortener.shortest(run.take(closed), best, exact)
        if run.explain:
            run.sources[shortest] = closed[0], exact
        return shortest

    def _promising(self, pieces: Term, facts: Facts) -> list[Rewritten]:
        """The arrangements, in the order of their offers; of many, those whose sketches are cheapest."""
        offered = dict(self.run.offers(Stage.ARRANGE, pieces, facts, same=True))
        if len(offered) <= _ARRANGEMENTS:
            return list(offered.items())
        prices, speller = self.shortener.prices, self.shortener.speller
        sketches = {
            form: self.run.after((form, ()), lambda top: speller.sketched(top, facts))[0] for form in offered
        }
        chosen = sorted(offered, key=lambda form: prices.rounded(sketches[form]))[:_ARRANGEMENTS]
        return [(form, steps) for form, steps in offered.items() if form in chosen]

    def _with_lets(self, term: Term, facts: Facts) -> Term:
        """Where the cost model wants them, or the text would be far too long without."""
        if term.ops & REDUCING:
            self.run.budget = max(self.run.budget, 1)
            term = self.run.apply(Stage.NAME, term, facts) or term
        wanted = self.cost is costs.dag or term.size > _UNSHARED_SIZE
        if not wanted and not (term.size > _UNSHARED_ROOTS and term.uses("root")):
            return term
        self.run.budget = max(self.run.budget, 1)
        return self.run.apply(Stage.SHARE, term, facts) or term


def _has_sum_type(term: Term) -> bool:
    return any("+" in str(variable.type) for variable in term.variables if variable.type.parts)


def _where_not_zero(mass: Term, facts: Facts) -> Facts:
    """The scope in which no power or product over data among the factors of `mass` is 0, so that these cancel."""
    for factor in factors_of(mass):
        if factor.op == "power" and factor.args[1].mask:
            facts = facts.assume(atom(factor.args[0], facts.normal(factor.args[1])), NON_ZERO) or facts
        elif factor.op == "product":
            facts = facts.assume(atom(factor), NON_ZERO) or facts
    return facts
