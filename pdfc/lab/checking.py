"""Is a rule true?"""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import replace

from pdfc.export.tables import progress as counted
from pdfc.frontend.checker import load_program
from pdfc.lab.arguments import Rules, rule_set
from pdfc.lab.programs import Case, cases_of
from pdfc.lab.soundness.compiler import check_compiler_rule, is_compiler_rule
from pdfc.lab.soundness.computed import check_computed
from pdfc.lab.soundness.folds import check_fold
from pdfc.lab.soundness.patterns import check_pattern
from pdfc.lab.soundness.verdicts import Verdict, Verdicts
from pdfc.rewrites.rule import ComputedRule, FoldRule, Rule
from pdfc.stack import deep_recursion


def check(
    rules: Rules = None, *, programs: object = (), seed: int = 0, progress: bool | None = None
) -> Verdicts:
    """Look for a counterexample to each rule. A verdict depends only on its rule and the seed.

    `programs` are further witnesses for the rules of the compiler and the computed ones.
    """
    chosen, cases = rule_set(rules), cases_of(programs)
    cases = [replace(case, declared=chosen.declarations) for case in cases]
    for case in cases:
        # A witness with a typing error would otherwise just go unheard.
        load_program(case.program, chosen.declarations)
    with deep_recursion():
        return Verdicts(
            _verdict(rule, cases, seed) for rule in counted(chosen, len(chosen), "check", progress)
        )


def generator_for(rule: Rule, seed: int) -> random.Random:
    return random.Random(f"{seed} {rule.equation}")


def _verdict(rule: Rule, programs: Sequence[Case], seed: int) -> Verdict:
    rng = generator_for(rule, seed)
    if is_compiler_rule(rule):
        return check_compiler_rule(rule, programs, seed)
    if isinstance(rule, FoldRule):
        return check_fold(rule)
    if isinstance(rule, ComputedRule):
        return check_computed(rule, programs, rng)
    return replace(check_pattern(rule.unfolded(), rng), rule=rule)
