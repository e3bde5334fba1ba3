"""Every rule as an equation: as a table, as text, and as the page docs/rules.md. The axioms too."""

from __future__ import annotations

from pdfc.export.tables import Table
from pdfc.lab.arguments import Rules, rule_set
from pdfc.lab.proving.functions import SMOOTH, TAIL_OF_ERF
from pdfc.lab.proving.laws import stated
from pdfc.lab.proving.standing import standing_of
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.terms.terms import TRUE

_PREFACE = """\
# The rules

This page is the output of `pdfc rules list --format markdown`. [Writing rules](writing-rules.md) has the
notation. A pattern rule is an equation in a file under `rewrites/`. A fold is egglog's arithmetic on
literals. A computed rule is a Python function that puts a term into shape, or offers the e-graph another
spelling of it. [Proving rules](proving.md) explains the standing."""


def catalogue(rules: Rules = None) -> Table:
    rows = [(rule.name, rule.group, rule.kind, rule.equation, standing_of(rule)) for rule in rule_set(rules)]
    return Table(("rule", "group", "kind", "equation", "standing"), rows)


def listing(rules: RuleSet) -> str:
    """As a rule file, with the standing of each built-in rule in a comment."""
    standings = {str(rule): f"  # {standing}" for rule in rules if (standing := standing_of(rule))}
    return "\n".join(line + standings.get(line, "") for line in str(rules).splitlines())


def axioms() -> Table:
    """All that a proof takes on trust, beside the table of operators."""
    rows = [(law.name, str(law.left) + _rest_of(law)) for law in (*stated("definitions"), *stated("axioms"))]
    rows += [(f"{op}-analysed", smooth.statement(op)) for op, smooth in SMOOTH.items()]
    return Table(("axiom", "statement"), [*rows, ("erf-tail", TAIL_OF_ERF)])


def _rest_of(law: PatternRule) -> str:
    rest = law.equation.removeprefix(str(law.left))
    return rest.removeprefix(" => true") if law.right is TRUE else rest


def markdown(rules: RuleSet) -> str:
    sections = [_PREFACE]
    for group in rules.groups:
        rows = [
            f"| `{rule.name}` | {rule.kind} | {standing_of(rule) or '-'} | `{rule.equation}` |".replace(
                " | inr ", " \\| inr "
            )
            for rule in rules
            if rule.group == group
        ]
        sections.append(
            "\n".join(
                [f"## {group}", "", "| Rule | Kind | Standing | Equation |", "|---|---|---|---|", *rows]
            )
        )
    return "\n\n".join(sections)
