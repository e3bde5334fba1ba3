"""The ways in which the tools of the laboratory take rules."""

from __future__ import annotations

import re
from collections.abc import Iterable

from pdfc.errors import UsageError
from pdfc.rewrites.forms import is_compiler_rule
from pdfc.rewrites.rule import PatternRule, Rule
from pdfc.rewrites.ruleset import RuleSet

Rules = RuleSet | Rule | Iterable[Rule] | str | None

_NAMED = re.compile(r"\s*(#|[\w-]+\s*:|(function|distribution)\s+\w+\s*\()")


def rule_set(rules: Rules, name: str = "rule", using: RuleSet | None = None) -> RuleSet:
    """None is the built-in set. Text is a rule file, or the equation of one rule, which gets `name`."""
    if rules is None:
        return RuleSet.default()
    if isinstance(rules, RuleSet):
        return rules
    if isinstance(rules, str):
        if "=>" not in rules and rules.endswith(".rules"):
            cause = f"`{rules}` is the name of a file, but a string is read as the rules themselves."
            own = f"RuleSet.load({rules!r})"
            advice = (
                f"Pass {own} for its rules alone, or RuleSet.default() + {own} to add to the built-in ones."
            )
            raise UsageError(cause, advice=advice)
        is_whole = _NAMED.match(rules) or not rules.strip()
        return RuleSet.parse(rules if is_whole else f"{name}: {rules.strip()}", using=using)
    return RuleSet(rules if isinstance(rules, Iterable) else [rules])


def rules_to_compile(rules: Rules) -> RuleSet:
    """As `rule_set`, for a tool that compiles programs, which a user's rules cannot do alone."""
    chosen = rule_set(rules)
    if not any(isinstance(rule, PatternRule) and is_compiler_rule(rule) for rule in chosen):
        raise UsageError(
            "These rules can compile no program: `rules` replaces the built-in rules, the compiler's too.",
            advice="To add to them, pass `RuleSet.default() + RuleSet.load(path)`, or `+ RuleSet.parse(text)`.",
        )
    return chosen
