"""Can a rule be proved?"""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real

from pdfc.errors import UsageError
from pdfc.export.tables import progress as counted
from pdfc.lab.arguments import Rules, rule_set
from pdfc.lab.checking import generator_for
from pdfc.lab.proving.prover import attempt
from pdfc.lab.proving.scopes import require_z3
from pdfc.lab.soundness.compiler import is_compiler_rule
from pdfc.lab.soundness.patterns import check_pattern, reversed_free_of
from pdfc.lab.soundness.verdicts import ProofVerdicts, Verdict, Verdicts
from pdfc.rewrites.rule import PatternRule, Rule
from pdfc.stack import deep_recursion


def prove(
    rules: Rules = None,
    *,
    effort: float = 1,
    refute: bool = True,
    seed: int = 0,
    progress: bool | None = None,
) -> Verdicts:
    """Look for a proof of each rule, and with `refute` for a counterexample to each that has none.

    `effort` multiplies the budget. That counts work, not time, so a verdict depends only on the rule and the options.
    """
    if not isinstance(effort, Real) or not 0 < effort < math.inf:
        raise UsageError(f"`effort` is a positive number, not {effort!r}.", advice="The default is 1.")
    chosen = rule_set(rules)
    require_z3()
    with deep_recursion():
        return ProofVerdicts(
            _verdict(rule, effort, refute, seed) for rule in counted(chosen, len(chosen), "prove", progress)
        )


def _verdict(rule: Rule, effort: float, refute: bool, seed: int) -> Verdict:
    if is_compiler_rule(rule) or not isinstance(rule, PatternRule):
        what = "rule of the compiler" if is_compiler_rule(rule) else f"{rule.kind} rule"
        return Verdict(rule, "unknown", 0, reason=f"a {what} can only be checked")
    if misuse := reversed_free_of(rule):
        return Verdict(rule, "unknown", 0, reason=misuse)
    found = attempt(rule, effort)
    if found.method:
        return Verdict(rule, "proved", 0, method=found.method, reason=found.reason)
    if not refute:
        return Verdict(rule, "unknown", 0, reason=found.reason)
    checked = replace(check_pattern(rule.unfolded(), generator_for(rule, seed), found.suspects), rule=rule)
    return checked if checked.status == "unsound" else replace(checked, status="unknown", reason=found.reason)
