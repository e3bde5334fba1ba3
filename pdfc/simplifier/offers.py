"""What Python adds to an e-graph beside its terms: proved conditions, and matches in another grouping."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pdfc.egraph.proofs import Rewrite, Rewritten
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.applications import Application, applications, folded_apart
from pdfc.rewrites.matching.operands import PRODUCTS, SUMS
from pdfc.simplifier.phases import Phase
from pdfc.simplifier.run import Run
from pdfc.terms.terms import BINDERS, Term

# In a longer sum or product, each rule is applied at its first few matches, and at the others in later rounds.
_MATCHES_PER_RULE = 8


class Finder:
    """Finds where the equations of a phase apply to single terms."""

    def __init__(self, run: Run, phase: Phase) -> None:
        self.run, self.equations = run, run.plan.equations(phase)
        self._found: dict[tuple[Term, Facts], list[Application]] = {}

    def at(self, term: Term, facts: Facts) -> list[Application]:
        """The applications to the top of a term."""
        key = (term, facts.owner(term.mask))
        if key not in self._found:
            self.run.note(term, facts)
            found = self._found[key] = []
            for rule in self.equations.at(term):
                for count, application in enumerate(applications(rule, term, facts), 1):
                    found.append(application)
                    if count == _MATCHES_PER_RULE:
                        break
        return self._found[key]

    def folds_at(self, term: Term, facts: Facts) -> list[Rewritten]:
        """Literals that stand apart in a sum or a product, which only a term out of normal form has."""
        found = [(rule, folded_apart(rule, term)) for rule in self.equations.folds]
        return [self.run.step(rule.name, term, folded, facts) for rule, folded in found if folded is not None]


def step_of(application: Application, facts: Facts) -> Rewritten:
    rule, bindings, source, target = application
    return target, [Rewrite(rule.name, source, target, facts, bindings=bindings)]


def places(roots: Sequence[Term], seen: set[Term], using: int = -1, binders: bool = False) -> Iterator[Term]:
    """The new subterms, from the outside in. Of a sum or a product only the whole counts, and its operands."""
    stack = list(reversed(roots))
    while stack:
        term = stack.pop()
        if term not in seen and term.ops & using:
            seen.add(term)
            yield term
            if binders or term.op not in BINDERS:
                stack += reversed(operands_of(term))


def operands_of(term: Term) -> Sequence[Term]:
    family = SUMS if term.op in SUMS else PRODUCTS if term.op in PRODUCTS else None
    if family is None:
        return term.args
    found, stack, seen = [], [term], set()
    while stack:
        part = stack.pop()
        if part.op not in family:
            found.append(part)
        elif part not in seen:
            seen.add(part)
            stack += part.args[::-1]
    return found
