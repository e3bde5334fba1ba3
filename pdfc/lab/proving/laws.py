"""The definitions, axioms and lemmas, as the files beside this one state them."""

from __future__ import annotations

from functools import cache
from importlib.resources import files

from pdfc.numeric.build import instance
from pdfc.rewrites.matching.patterns import matches
from pdfc.rewrites.reader import read_rules
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.operators import OPERANDS, OPERATORS
from pdfc.terms.terms import TRUE, Term, make, operands, var


@cache
def stated(group: str) -> tuple[PatternRule, ...]:
    """`group` is `definitions`, `axioms` or `lemmas`."""
    text = files("pdfc.lab.proving").joinpath(f"{group}.rules").read_text(encoding="utf-8")
    return read_rules(text, group, f"{group}.rules")


@cache
def definitions() -> dict[str, PatternRule]:
    """By operator. The operands of each left side are different pattern variables."""
    found = {}
    for name, operator in OPERATORS.items():
        holes = [var(f"?{letter}") for letter in OPERANDS[: len(operator.operands)]]
        letters = ", ".join(OPERANDS[: len(holes)])
        if operator.meaning == f"logabs({name.removeprefix('log_')}({letters}))":
            meaning = instance(operator.meaning, holes)
        # The table gives Gauss's function by a variant that only the evaluators need.
        elif operator.forms and operator.forms.means and name != "hyp2f1":
            meaning = instance(operator.forms.means, holes)
        else:
            continue
        found[name] = PatternRule(name, "definitions", make(name, *holes), meaning)
    return found | {rule.left.op: rule for rule in stated("definitions")}


def restated(rule: PatternRule) -> PatternRule | None:
    """The definition, axiom or lemma of which the rule's equation is an instance, in either direction."""
    for law in (*definitions().values(), *stated("axioms"), *stated("lemmas")):
        for sides in _equations(law):
            for left, right in (sides, sides[::-1]):
                if any(matches(right, rule.right, found) for found in matches(left, rule.left)):
                    return law
    return None


def _equations(law: PatternRule) -> list[tuple[Term, Term]]:
    if law.right is TRUE:
        facts = [(law.left, law.right)]
        return facts + [(part.args[0], part.args[1]) for part in operands("and", law.left) if part.op == "eq"]
    # A rule may state one branch of a definition.
    branches = law.right.args[1:2] if law.right.op == "if" else ()
    return [(law.left, right) for right in (law.right, *branches)]
