"""Gathering the spellings that computed rules offer for each subterm of a result.

A rule writes only the top level of a term. Its operands are then filled in with their own cheapest spellings,
so that each offer is a whole term with a cost, and the hopeless ones need not enter the e-graph.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pdfc.egraph.proofs import Rewritten
from pdfc.egraph.saturation import Spellings
from pdfc.extract.costs import Prices
from pdfc.rewrites.algebra.cases import GUARDING, assuming, guarded_by
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.rewrites.matching.operands import PRODUCTS, SUMS
from pdfc.rewrites.stages import Stage
from pdfc.simplifier import phases
from pdfc.simplifier.run import Run
from pdfc.terms.terms import BINDERS, INTEGRALS, NEG_INF, REDUCTIONS, Term, postorder

Work = Callable[[Term, Facts], Term]

# Finding the scope of each guard in a larger term would take longer than all the rest.
_SCOPED_SIZE = 20_000
# A larger term inside a result keeps its pieces as they are, since each arrangement is written out in full.
_ARRANGED_SIZE = 400
# The search among the parts of a regrouped sum takes exponential time, so a longer part takes its first offer.
_SEARCHED_PART = 3


class Speller:
    """`in_scope` shortens a term in a narrower scope, whose equalities must stay out of this one's e-graph."""

    def __init__(self, run: Run, prices: Prices, in_scope: Work, keep: Callable[[float], float]) -> None:
        self.run, self.prices, self.in_scope, self.keep = run, prices, in_scope, keep
        self._best: dict[tuple[Term, Facts], Rewritten | None] = {}
        self._first: dict[tuple[Term, Facts], Rewritten] = {}
        self._arranged: dict[tuple[Term, Facts, Work], Rewritten] = {}
        self._others: dict[tuple[Term, Facts], Spellings] = {}

    def written(self, term: Term, facts: Facts) -> Term:
        """With its guards and pieces arranged as they are, and each body in its cheapest spelling."""
        return self._as_arranged(term, facts, self.written)

    def sketched(self, term: Term, facts: Facts) -> Term:
        """As `written`, but without the e-graphs under the guards: enough to tell the hopeless arrangements."""
        return self._as_arranged(term, facts, self.sketched)

    def _arranged_anew(self, term: Term, facts: Facts) -> Term:
        """For pieces below the top of a result: their cheapest arrangement."""
        if not has_guard(term) or term.size > _ARRANGED_SIZE:
            return self.in_scope(term, facts)
        key = (term, facts, self._arranged_anew)
        if key not in self._arranged:
            self._arranged[key] = (term, ())
            offers = dict([*self.run.offers(Stage.ARRANGE, term, facts, same=True), (term, ())])
            forms = [
                self.run.after(offer, lambda form: self.in_scope(form, facts)) for offer in offers.items()
            ]
            self._arranged[key] = min(forms, key=lambda form: self.prices.rounded(form[0]))
        return self.run.take(self._arranged[key])

    def _as_arranged(self, term: Term, facts: Facts, work: Work) -> Term:
        if not has_guard(term):
            return self.best(term, facts)
        key = (term, facts, work)
        if key not in self._arranged:
            self._arranged[key] = self.run.after((term, ()), lambda top: self._with_parts(top, facts, work))
        return self.run.take(self._arranged[key])

    def best(self, term: Term, facts: Facts) -> Term:
        if not term.args or term is NEG_INF:
            return term
        facts = facts.owner(term.mask)
        key = (term, facts)
        if key not in self._best:
            # A form that leads back to this term finds it as it is.
            self._best[key] = None
            forms = self._forms(term, facts)
            self._best[key] = self.rank(term, forms, facts)
        known = self._best[key]
        return term if known is None else self.run.take(known)

    def _quickly(self, term: Term, facts: Facts) -> Term:
        """The cheaper of the first offer and the term as it stands, for a long sum that an offer has made up."""
        facts = facts.owner(term.mask)
        key = (term, facts)
        count = len(facts.normal(term).terms)
        if term.op in PRODUCTS and not 1 < count <= _SEARCHED_PART:
            return self._with_parts(term, facts, self._quickly)
        if count <= _SEARCHED_PART or key in self._best:
            return self.best(term, facts)
        if key not in self._first:
            self._first[key] = (term, ())
            first = next(self.run.offers(Stage.SPELL, term, facts, same=True), (term, ()))
            forms = [
                self.run.after(start, lambda top: self._with_parts(top, facts, self._quickly))
                for start in dict([first, (term, ())]).items()
            ]
            self._first[key] = self.rank(term, forms, facts)
        return self.run.take(self._first[key])

    def rank(self, source: Term, forms: list[Rewritten], facts: Facts) -> Rewritten:
        """The cheapest form, to stand for the others until the e-graph has them. A tie goes to the earlier."""
        if len(forms) == 1:
            return forms[0]
        distinct = dict(reversed(forms))
        ranked = sorted(dict.fromkeys(term for term, _ in forms), key=self.prices.rounded)
        limit = self.keep(self.prices.rounded(ranked[0]))
        kept = [(term, distinct[term]) for term in ranked if self.prices.rounded(term) <= limit]
        if len(kept) > 1:
            self._others.setdefault((ranked[0], facts.owner(source.mask)), Spellings(source, kept))
        return ranked[0], distinct[ranked[0]]

    def others(self, terms: Sequence[Term], facts: Facts, seen: set[Term]) -> list[Spellings]:
        """The spellings that were found in this scope for the subterms, and for theirs in turn."""
        found = []
        waiting = list(terms)
        for term in waiting:
            for part in list(postorder(term, skip=seen)):
                seen.add(part)
                if spellings := self._others.get((part, facts.owner(part.mask))):
                    found.append(spellings)
                    waiting += [form for form, _ in spellings.forms[1:]]
        return found

    def _forms(self, term: Term, facts: Facts) -> list[Rewritten]:
        run, forms = self.run, []
        offers = [
            offer for stage in phases.RESULT.offers for offer in run.offers(stage, term, facts, same=True)
        ]
        if not offers or not _is_normal(term, facts):
            offers.append((term, ()))
        for form, steps in dict(offers).items():
            if form is not term and _is_normal(form, facts):
                if self._best.get((form, facts.owner(form.mask)), ()) is not None:
                    forms.append(run.after((form, steps), lambda other: self.best(other, facts)))
            else:
                work = self._as_summand if form.op in SUMS and form is not term else self.best
                forms.append(run.after((form, steps), lambda top: self._with_parts(top, facts, work)))
        return forms or [run.after((term, ()), lambda top: self._with_parts(top, facts, self.best))]

    def _as_summand(self, term: Term, facts: Facts) -> Term:
        """A normal form has no sum among its summands, so an offer has made that one up."""
        inner = term
        while inner.op == "neg":
            inner = inner.args[0]
        return self._quickly(term, facts) if inner.op in SUMS else self.best(term, facts)

    def _with_parts(self, term: Term, facts: Facts, work: Work) -> Term:
        if term.op in SUMS:
            term = self._summands(term, facts, work)
        elif term.op in PRODUCTS:
            term = self._factors(term, facts, self._scope_of_factors(term, facts), work)
        elif term.op == "sqrt" and term.args[0].op in PRODUCTS:
            return self.run.inside(term, 0, lambda radicand: self._with_parts(radicand, facts, work))
        elif term.op == "power" and term.args[1].mask and term.args[0].op in SUMS and has_guard(term.args[0]):
            term = self.run.inside(term, 0, lambda base: self._arranged_anew(base, facts))
            return self.run.inside(term, 1, lambda exponent: self.best(exponent, facts))
        else:
            for position, scope in self._scopes_of_arguments(term, facts):
                inner = work if term.op == "if" else self.best
                if term.op in REDUCTIONS and position == 3 and term.op != "all":
                    term = self.run.inside(term, position, lambda body: self._arranged_anew(body, scope))
                    continue
                term = self.run.inside(term, position, lambda arg: self._part(arg, facts, scope, inner))
            return term
        return self.run.apply(Stage.FLATTEN, term, facts) or term

    def _part(self, term: Term, facts: Facts, scope: Facts, work: Work) -> Term:
        if term.args and scope.owner(term.mask) is not facts.owner(term.mask):
            narrow = work if work == self.sketched else self.in_scope
            return narrow(term, scope.owner(term.mask))
        return work(term, facts)

    def _summands(self, term: Term, facts: Facts, work: Work) -> Term:
        if term.op not in SUMS:
            return work(term, facts)
        term = self.run.inside(term, 0, lambda left: self._summands(left, facts, work))
        return self.run.inside(term, 1, lambda right: work(right, facts))

    def _factors(self, term: Term, facts: Facts, scope: Facts, work: Work) -> Term:
        """The factors beside the brackets are written in the `scope` of these."""
        if term.op == "bracket":
            return self.run.inside(term, 0, lambda condition: self.best(condition, facts))
        if work in (self.written, self.sketched) and not has_guard(term):
            return self._part(term, facts, scope, work)
        if term.op in PRODUCTS:
            for position in range(len(term.args)):
                term = self.run.inside(term, position, lambda arg: self._factors(arg, facts, scope, work))
            return term
        if term.op in ("power", "sqrt") and scope is facts:
            return self._with_parts(term, facts, self.best)
        return self._part(term, facts, scope, work)

    def _scope_of_factors(self, term: Term, facts: Facts) -> Facts:
        if not term.ops & GUARDING or term.size > _SCOPED_SIZE:
            return facts
        scope: Facts | None = facts
        brackets = _brackets_of(term)
        if any(bracket.mask & _mask_beside_brackets(term) for bracket in brackets):
            for bracket in brackets:
                scope = scope and guarded_by(bracket, scope)
        return scope or facts

    def _scopes_of_arguments(self, term: Term, facts: Facts) -> list[tuple[int, Facts]]:
        if term.op == "if" and term.size <= _SCOPED_SIZE:
            branches = [
                (at, assuming(term.args[0], facts, at == 1) or facts) for at in (1, 2) if term.args[at].mask
            ]
            return [(0, facts), *branches, *((at, facts) for at in (1, 2) if not term.args[at].mask)]
        if term.op in ("let", "match", "array", "loop", "iterate"):
            return []
        if term.op not in BINDERS:
            return [(at, facts) for at in range(len(term.args))]
        inner, root = facts, facts.owner(0)
        if facts.owner(term.args[0].mask) is not root or any(
            end.has(term.args[0]) for end in term.args[1:-1]
        ):
            inner = root  # the binder hides a variable, and what is known of that one does not hold inside
        elif term.op in INTEGRALS:
            inner = between_bounds(term, facts) or facts
        elif term.op in REDUCTIONS:
            inner = facts.within(term) or facts
        return [*((at, facts) for at in range(1, len(term.args) - 1)), (len(term.args) - 1, inner)]


def _is_normal(term: Term, facts: Facts) -> bool:
    return term.op in ("add", "mul", "power", "exp") and facts.normal(term).term is term


def has_guard(term: Term) -> bool:
    """Whether a bracket or an `if` stands among its summands and factors."""
    parts, seen = [term], {term}
    for part in parts:
        if part.op in ("bracket", "if"):
            return True
        new = [arg for arg in part.args if arg.ops & GUARDING and arg not in seen]
        if part.op in SUMS or part.op in PRODUCTS:
            seen.update(new)
            parts += new
    return False


def _brackets_of(term: Term) -> list[Term]:
    """Those above the line of a product."""
    if term.op not in PRODUCTS or not term.ops & GUARDING:
        return [term] if term.op == "bracket" else []
    return [found for arg in term.args[: 2 if term.op == "mul" else 1] for found in _brackets_of(arg)]


def _mask_beside_brackets(term: Term) -> int:
    if term.op not in PRODUCTS or not term.ops & GUARDING:
        return 0 if term.op == "bracket" else term.mask
    return _mask_beside_brackets(term.args[0]) | _mask_beside_brackets(term.args[-1])
