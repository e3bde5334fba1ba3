"""The logarithm of a density, by the group `logspace`.

An e-graph moves the logarithm inwards. Its cost sees what leaves the range of floats, but not what cancels, so a
second pass tries the rules about logarithms one by one, each in the scope of the brackets and branches round it.
"""

from __future__ import annotations

import itertools
from fractions import Fraction

from pdfc.egraph.saturation import Problem
from pdfc.extract import logspace
from pdfc.limits import Limits
from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.cancelling import sum_of, summands, under_brackets
from pdfc.rewrites.matching.applications import applications
from pdfc.rewrites.ruleset import RuleSet
from pdfc.rewrites.stages import Stage
from pdfc.simplifier import phases
from pdfc.simplifier.run import Run
from pdfc.stack import deep_recursion
from pdfc.terms.operators import LOGARITHMIC
from pdfc.terms.terms import Term, make, operator_bits, substitute, transform

# The logarithm moves in by one level in each iteration.
_ITERATIONS_PER_LEVEL = 3
_MAX_SIZE = 2000  # of a term that the second pass rewrites; it still looks inside a larger one
_MAX_PAIRED = 16  # summands, among which it tries each pair
_MAX_SCOPES = 4  # in which it works on one term
_SUMS = ("add", "sub")


def to_log_space(term: Term, rules: RuleSet | None = None) -> Term:
    """A term for `ln(abs(term))`, -inf at 0, with the logarithm as far in as keeps values in range."""
    return logarithm_of(term, Run(RuleSet.default() if rules is None else rules, Limits()))


def logarithm_of(term: Term, run: Run) -> Term:
    definitions = []
    while term.op == "let":
        definitions.append(term.args[:2])
        term = term.args[2]
    with deep_recursion():
        term = transform(term, _without_let, using=operator_bits("let"))
    limits = Limits(nodes=200_000, iterations=30 + _ITERATIONS_PER_LEVEL * term.depth)
    blocks = run.plan.equations(phases.LOG_SPACE).together
    problem = Problem([make("logabs", term)], blocks, Facts(), limits, logspace.of_term)
    with deep_recursion():
        logarithm = _Steadying(run).visit(run.saturate(problem)[0][0], Facts())
    for variable, value in reversed(definitions):
        logarithm = make("let", variable, value, logarithm)
    return logarithm


def _without_let(term: Term) -> Term:
    """A name inside a reduction would stop the logarithm, and equal subterms are computed once without it."""
    if term.op != "let":
        return term
    inlined = substitute(term.args[2], {term.args[0]: term.args[1]})
    return inlined if inlined.size <= _MAX_SIZE else term


class _Steadying:
    """A rule that makes a term longer is kept only if something then cancels."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._equations = run.plan.equations(phases.STEADY)
        self._done: dict[Term, dict[Facts, Term]] = {}

    def visit(self, term: Term, facts: Facts) -> Term:
        if not term.mask or not term.uses(*LOGARITHMIC):
            return term
        done = self._done.setdefault(term, {})
        if facts not in done and len(done) < _MAX_SCOPES:
            done[facts] = self._sum(term, facts)
        return done.get(facts, term)

    def _sum(self, term: Term, facts: Facts) -> Term:
        facts = (term.size <= _MAX_SIZE and under_brackets(term, facts)) or facts
        term = self._summand(term, facts)
        for part, _ in summands(term) if term.size <= _MAX_SIZE else ():
            for longer in self._rewritten(part, facts):
                trial = _with_summand(term, part, longer)
                if (cancelled := self._cancelled(trial, facts)) is not trial:
                    term = cancelled
                    break
        return self._paired(term, facts) if term.size <= _MAX_SIZE else term

    def _paired(self, term: Term, facts: Facts) -> Term:
        parts = summands(term)
        functions = [part for part, factor in parts if factor == 1 and part.op in LOGARITHMIC]
        for a, b in itertools.combinations(
            [part for part in functions if part.op != "logbracket"][:_MAX_PAIRED], 2
        ):
            for joined in self._rewritten(make("add", a, b), facts) if a.mask & b.mask else ():
                if (cancelled := self._cancelled(joined, facts)) is not joined:
                    parts.remove((a, Fraction(1)))
                    parts[parts.index((b, Fraction(1)))] = cancelled, Fraction(1)
                    return self._paired(sum_of(parts), facts)
        return term

    def _summand(self, term: Term, facts: Facts) -> Term:
        op, args = term.op, term.args
        if not term.uses(*LOGARITHMIC):
            return term
        if op in (*_SUMS, "logpow"):
            return term.with_args([self._summand(arg, facts) for arg in args])
        if op == "if":
            scopes = [assuming(side, facts) or facts for side in (args[0], make("not", args[0]))]
            return make(op, args[0], *map(self.visit, args[1:], scopes))
        if op == "tally":
            return term.with_args([*args[:-1], self.visit(args[-1], facts.within(term) or facts)])
        if op not in LOGARITHMIC or op == "logbracket":
            return term
        if op in ("logaddexp", "logdiffexp", "logcombine"):
            term = term.with_args([self.visit(arg, facts) for arg in args])
            term = (term.size <= _MAX_SIZE and self._run.apply(Stage.STEADY, term, facts)) or term
        elif op == "gammaln" or args[0].op == "expm1":  # the rules of the first pass put differences there
            term = self._cancelled(term, facts)
        elif op == "logabs" and term.size <= _MAX_SIZE:
            term = self._run.apply(Stage.STEADY, term, facts) or term
        return next((other for other in self._rewritten(term, facts) if other.size < term.size), term)

    def _rewritten(self, term: Term, facts: Facts) -> list[Term]:
        rules = self._equations.at(term) if term.mask and term.size <= _MAX_SIZE else []
        return [found.target for rule in rules for found in applications(rule, term, facts)]

    def _cancelled(self, term: Term, facts: Facts, is_whole: bool = True) -> Term:
        """With the computed rules applied to each whole sum, but not in conditions or under binders."""
        if (
            not term.mask
            or not term.args
            or not all(arg.type.numeric for arg in term.args[term.op == "if" :])
        ):
            return term
        if term.integrals or term.op in ("tally", "logcombine", "logaddexp", "logdiffexp"):
            return term
        if is_whole and term.op in _SUMS and (found := self._run.apply(Stage.STEADY, term, facts)):
            term = found
        is_sum = term.op in _SUMS
        return term.with_args([self._cancelled(arg, facts, not is_sum) for arg in term.args])


def _with_summand(term: Term, old: Term, new: Term) -> Term:
    if term.op in (*_SUMS, "neg", "logpow") and term is not old:
        return term.with_args([_with_summand(arg, old, new) for arg in term.args])
    return new if term is old else term
