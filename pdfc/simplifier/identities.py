"""Running the groups `function` and `pair` on the functions in a term."""

from __future__ import annotations

from pdfc.egraph.saturation import holds
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import ARITHMETIC
from pdfc.rewrites.matching.patterns import Bindings, matches
from pdfc.rewrites.rule import PatternRule
from pdfc.simplifier.run import Rewritten, Run
from pdfc.terms.terms import BINDERS, Term, operator_bits

_MAX_ROUNDS = 40
_MAY_OPEN = ~operator_bits(*ARITHMETIC, "var", "pi", "inf", "bracket", "lt", "le", "true", "false", "unit")


class Functions:
    def __init__(self, run: Run) -> None:
        self.run = run
        self._opened: dict[tuple[Term, Facts], Rewritten | None] = {}
        self._identities: dict[tuple[Term, Facts], Term] = {}

    def identities(self, term: Term, facts: Facts) -> Term:
        """For computed rules, which count what this does as part of their own step."""
        if not term.ops & _MAY_OPEN:
            return term
        key = (term, facts.owner(term.mask))
        if key not in self._identities:
            self._identities[key] = term
            self._identities[key] = self.run.capture(lambda: self.settle(term, facts))[0] or term
        return self._identities[key]

    def settle(self, term: Term, facts: Facts) -> Term:
        """Open the functions of a normal form and collect, until none opens."""
        for _ in range(_MAX_ROUNDS):
            opened = self.open(term, facts)
            if opened is term:
                break
            # Collecting would join an isolated logarithm to its exponent again, so it waits its turn.
            opened = self.open(opened, facts, only="exp")
            collected = self.run.apply("collect", opened, facts) or opened
            if collected is term:
                break
            term = collected
        return term

    def open(self, term: Term, facts: Facts, group: str | None = None, only: str | None = None) -> Term:
        """One round, on every operator or `only` on one.

        Without a `group` it stays outside binders, whose bodies have other facts.
        """
        parts: dict[Term, Rewritten] = {}
        instances: dict[Term, tuple[PatternRule, Term, Bindings]] = {}
        seen, stack = set(), [term]
        wanted = _MAY_OPEN if group is None else self.run.plan.operators_of[group]
        while stack:
            part = stack.pop()
            if part in seen or not part.ops & wanted:
                continue
            seen.add(part)
            key = (part, facts.owner(part.mask))
            if only not in (None, part.op):
                stack += part.args if part.op not in BINDERS else ()
                continue
            if group is not None or key not in self._opened:
                if instance := self._instance(part, facts, group):
                    instances[part] = instance
                    continue
                if group is None:
                    self._opened[key] = self._computed(part, facts)
            if group is None and (known := self._opened[key]):
                parts[part] = known
            elif group is not None or part.op not in BINDERS:
                stack += part.args
        for part, result in zip(instances, self.run.fire(list(instances.values()), facts), strict=True):
            if result[0] is not part:
                parts[part] = self._opened[part, facts.owner(part.mask)] = result
        return self.run.replace_parts(term, parts, wanted) if parts else term

    def _instance(
        self, term: Term, facts: Facts, group: str | None
    ) -> tuple[PatternRule, Term, Bindings] | None:
        for rule in self.run.plan.opening.get(term.op, ()):
            for bindings in matches(rule.left, term) if group in (None, rule.group) else ():
                if holds(rule, bindings, facts):
                    return rule, term, bindings
        return None

    def _computed(self, term: Term, facts: Facts) -> Rewritten | None:
        if (term.op == "exp" or (term.op == "power" and term.args[0].op == "num")) and term.uses("ln"):
            name = "isolate-logarithms"
        elif term.op == "floor" or (term.op in ("gamma", "ln") and not term.mask):
            name = "fold-function"
        else:
            return None
        result, steps = self.run.capture(lambda: self.run.apply(name, term, facts))
        return None if result is None else (result, steps)
