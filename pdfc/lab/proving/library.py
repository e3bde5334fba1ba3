"""The axioms and lemmas in the form that a proof uses."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

from pdfc.lab.proving.laws import stated
from pdfc.lab.proving.lowering import plain
from pdfc.numeric.build import all_of, forms_of, instance
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.terms import TRUE, Term


@dataclass(frozen=True, eq=False)
class Law:
    """`left` is `right` where `condition` holds. A fact is a law whose right side is `true`."""

    rule: PatternRule
    left: Term
    right: Term
    condition: Term


@cache
def _laws() -> tuple[Law, ...]:
    return tuple(
        Law(rule, plain(rule.left), plain(rule.right), all_of(map(plain, rule.conditions)))
        for rule in (*stated("axioms"), *stated("lemmas"))
    )


class Library:
    """The axioms, and the lemmas before `until`. `is_proved` is asked about a lemma when it is about to be used."""

    def __init__(self, is_proved: Callable[[PatternRule], bool], until: PatternRule | None = None) -> None:
        rules = [law.rule for law in _laws()]
        self._laws = _laws()[: rules.index(until) if until in rules else None]
        self._is_proved = is_proved
        self.facts = [law for law in self._laws if law.right is TRUE]

    def holds(self, law: Law) -> bool:
        return law.rule.group == "axioms" or self._is_proved(law.rule)

    def equations(self, op: str, with_integrals: bool = False) -> Iterator[Law]:
        for law in self._laws:
            if law.left.op == op and law.right is not TRUE and bool(law.right.integrals) == with_integrals:
                yield law


def domain_of(application: Term) -> Term:
    """Where the table of operators gives a function its usual value. It is 0 elsewhere."""
    forms = forms_of(application.op)
    assert forms is None or forms.outside == "0"
    return instance(forms.domain, application.args) if forms else TRUE
