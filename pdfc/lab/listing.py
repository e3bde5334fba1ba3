"""Every rule as an equation: as a table, and as the page docs/rules.md."""

from __future__ import annotations

from pdfc.export.tables import Table
from pdfc.lab.arguments import Rules, rule_set
from pdfc.rewrites.ruleset import RuleSet

_PREFACE = """\
# The rules

This page is the output of `pdfc rules list --format markdown`. [Writing rules](writing-rules.md) has the
notation. A pattern rule is an equation in a file under `rewrites/`. A fold is egglog's arithmetic on
literals. A computed rule is a Python function that puts a term into shape, or offers the e-graph another
spelling of it."""


def catalogue(rules: Rules = None) -> Table:
    rows = [(rule.name, rule.group, rule.kind, rule.equation) for rule in rule_set(rules)]
    return Table(("rule", "group", "kind", "equation"), rows)


def markdown(rules: RuleSet) -> str:
    sections = [_PREFACE]
    for group in rules.groups:
        rows = [
            f"| `{rule.name}` | {rule.kind} | `{rule.equation}` |".replace(" | inr ", " \\| inr ")
            for rule in rules
            if rule.group == group
        ]
        sections.append("\n".join([f"## {group}", "", "| Rule | Kind | Equation |", "|---|---|---|", *rows]))
    return "\n\n".join(sections)
