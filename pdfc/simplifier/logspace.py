"""The logarithm of a density, by the group `logspace`."""

from __future__ import annotations

from pdfc.egraph.saturation import Problem
from pdfc.extract import logspace
from pdfc.limits import Limits
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier import phases
from pdfc.simplifier.run import Run
from pdfc.stack import deep_recursion
from pdfc.terms.terms import Term, make

# The logarithm moves in by one level in each iteration.
_ITERATIONS_PER_LEVEL = 3


def to_log_space(term: Term, rules: RuleSet | None = None) -> Term:
    """A term for `ln(abs(term))`, -inf at 0, with the logarithm as far in as keeps values in range."""
    definitions = []
    while term.op == "let":
        definitions.append(term.args[:2])
        term = term.args[2]
    limits = Limits(nodes=200_000, iterations=30 + _ITERATIONS_PER_LEVEL * term.depth)
    run = Run(RuleSet.default() if rules is None else rules, limits)
    blocks = run.plan.equations(phases.LOG_SPACE).together
    problem = Problem([make("logabs", term)], blocks, Facts(), limits, logspace.of_term)
    with deep_recursion():
        logarithm = run.saturate(problem)[0][0]
    for variable, value in reversed(definitions):
        logarithm = make("let", variable, value, logarithm)
    return logarithm
