"""Checking a fold: what egglog makes of literals, against exact arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import product

from pdfc.egraph.blocks import Block
from pdfc.egraph.saturation import Problem, saturate
from pdfc.lab.soundness.agreement import compare
from pdfc.lab.soundness.verdicts import Counterexample, Verdict
from pdfc.limits import Limits
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.rule import FoldRule
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import Term, make, num

_SMALL = ("0", "1", "-1", "2", "-2", "1/2", "-1/2", "3", "-7/3", "40")
# Both sides of what a machine word holds.
_LITERALS = [num(Fraction(n)) for n in (*_SMALL, 2**63 - 1, 2**63, -(2**63) - 1, "1e-30", "-1e30")]


def check_fold(rule: FoldRule) -> Verdict:
    operands = product(_LITERALS, repeat=len(OPERATORS[rule.op].operands))
    roots = [make(rule.op, *each) for each in operands]
    folded = saturate(Problem(roots, [Block([rule])], Facts(), Limits(iterations=1), _nodes)).best
    samples = 0
    for root, result in zip(roots, folded, strict=True):
        if result is not root:
            found = compare(root, result)
            if found.outcome == "differ":
                values = dict(zip(("?a", "?b", "?c"), root.args, strict=False))
                return Verdict.refuted(rule, samples, Counterexample(found.finding, values))
            samples += found.outcome == "agree"
    return Verdict.after(rule, samples, "it folds none of the literals that were tried")


def _nodes(term: Term, children: Sequence[float]) -> float:
    """A cost by which any literal is cheaper than the arithmetic that gives it."""
    return 1 + sum(children)
