"""Checking a rule of the compiler: densities that were derived with it, against the sampler."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from pdfc.compiler.cautions import compiling_again
from pdfc.compiler.compiled import Options
from pdfc.compiler.elaborator import elaborate
from pdfc.errors import Error, UnsoundRuleError
from pdfc.frontend.checker import load_program
from pdfc.lab.programs import Case, corpus
from pdfc.lab.soundness.cells import disagreement
from pdfc.lab.soundness.verdicts import Counterexample, Verdict
from pdfc.lab.soundness.witnesses import DERIVED
from pdfc.rewrites.matching.patterns import matches
from pdfc.rewrites.rule import PatternRule, Rule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.terms.calculus import FORMS
from pdfc.terms.terms import postorder

NO_WITNESS = "it fires in no witness program; pass one with `programs=` or `--programs`"


class _Hearing(NamedTuple):
    """`used` has the rules of the derivation, which may be fewer than those that matched."""

    case: Case
    used: frozenset[str]
    finding: str | None


def is_compiler_rule(rule: Rule) -> bool:
    if isinstance(rule, PatternRule):
        return any(part.op in FORMS for part in postorder(rule.left, rule.right))
    return rule.group == "compile"


def among_builtin(rule: Rule) -> RuleSet:
    """The built-in rules, with this one in the place of any that has its name."""
    builtin = RuleSet.default()
    return RuleSet([*(rule if each.name == rule.name else each for each in builtin), rule])


def check_compiler_rule(rule: Rule, programs: Sequence[Case], seed: int) -> Verdict:
    hearings = next((found for found in _attempts(rule, programs, seed) if _share(rule.name, found)[1]), [])
    own = [hearing for hearing in hearings if rule.name in hearing.used]
    for hearing in sorted(own, key=lambda each: len(each.case.program)):
        if hearing.finding and _is_to_blame(rule, hearing, hearings):
            return Verdict.refuted(
                rule, len(own) - 1, Counterexample(hearing.finding, {}, hearing.case.program)
            )
    reason = "each derivation with it is wrong, through another rule" if own else NO_WITNESS
    return Verdict.after(rule, sum(hearing.finding is None for hearing in own), reason)


def _attempts(rule: Rule, programs: Sequence[Case], seed: int) -> Iterator[list[_Hearing]]:
    """Without the rules that compete with this one, then with them, since it may need them for its parts."""
    rules = among_builtin(rule)
    rivals = [other.name for other in rules if other != rule and _overlap(rule, other)]
    wanted = None if rule in RuleSet.default() else rule.name
    for cases in ((*DERIVED, *programs), corpus()):
        for context in dict.fromkeys([rules.without(*rivals), rules]):
            relevant = [case for case in cases if wanted is None or _has_form(case, rule)]
            yield [found for case in relevant if (found := _hear(case, context, wanted, seed))]


def _has_form(case: Case, rule: Rule) -> bool:
    if not isinstance(rule, PatternRule) or rule.left.op != "Density":
        return True
    with compiling_again():
        goal = elaborate(load_program(case.program, case.declared)).goal
    return any(matches(rule.left.args[1], part) for part in postorder(goal))


def _overlap(rule: Rule, other: Rule) -> bool:
    if rule in RuleSet.default() or not (isinstance(rule, PatternRule) and isinstance(other, PatternRule)):
        return False
    if not (rule.left.op == other.left.op == "Density"):
        return False
    own, theirs = rule.left.args[1], other.left.args[1]
    return bool(matches(own, theirs) or matches(theirs, own))


@lru_cache(maxsize=512)
def _hear(case: Case, rules: RuleSet, wanted: str | None, seed: int) -> _Hearing | None:
    """None if the program does not compile by these rules, or not with the one that is `wanted`."""
    try:
        compiled, trace = case.compile(Options(simplify=False, rules=rules), explain=True)
        used = frozenset(step.rule for step in trace.derivation.trail)
        if wanted not in (None, *used):
            return None
        return _Hearing(case, used, disagreement(compiled, case.params, seed))
    except UnsoundRuleError as error:
        return _Hearing(case, frozenset([wanted] if wanted else ()), error.cause)
    except Error:
        return None


def _share(name: str, hearings: list[_Hearing]) -> tuple[float, int]:
    """What part of the derivations with this rule are wrong, and how many there are."""
    wrong = [hearing.finding is not None for hearing in hearings if name in hearing.used]
    return sum(wrong) / max(len(wrong), 1), len(wrong)


def _is_to_blame(rule: Rule, hearing: _Hearing, hearings: list[_Hearing]) -> bool:
    """A new rule answers for every derivation it is in; of built-in ones, that with the worst record."""
    worst = max(_share(name, hearings)[0] for name in hearing.used)
    return rule not in RuleSet.default() or _share(rule.name, hearings)[0] == worst
