"""A set of rules, sorted by the phases and stages that run them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, lru_cache

from pdfc.egraph.blocks import Block
from pdfc.egraph.encoding import asked_conditions
from pdfc.rewrites import forms
from pdfc.rewrites.algebra.normal import ARITHMETIC
from pdfc.rewrites.matching.operands import PRODUCTS, SUMS
from pdfc.rewrites.matching.regrouping import has_only_variables, heads, heads_needed, operators_needed
from pdfc.rewrites.rule import ComputedRule, Equation, FoldRule, PatternRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.rewrites.stages import Stage
from pdfc.simplifier import phases
from pdfc.simplifier.phases import Phase
from pdfc.terms.calculus import FORMS
from pdfc.terms.terms import INF, NEG_INF, Term, operator_bits, postorder

_ALIKE = (SUMS, PRODUCTS, frozenset({"power", "sqrt"}))


class Equations:
    """The equations of one phase, in an order that does not depend on their names."""

    def __init__(self, rules: Iterable[Equation], normalises: bool) -> None:
        self._normalises = normalises
        # Of two rules with one left side, the one that was added later comes first.
        latest_first = list(rules)[::-1]
        self.rules = sorted(latest_first, key=forms.precedence)
        self.patterns = [rule for rule in self.rules if isinstance(rule, PatternRule)]
        self.members = frozenset(self.rules)
        self.folds = [rule for rule in self.rules if isinstance(rule, FoldRule)]
        self._at: dict[str, list[tuple[int, list[tuple[object, int]], PatternRule]]] = {}

    @cached_property
    def apart(self) -> list[Block]:
        """A block for each rule, so that any can be set aside."""
        return [Block([rule]) for rule in self.rules]

    @cached_property
    def not_growing(self) -> list[Block]:
        return [block for block in self.apart if not block.grows]

    @cached_property
    def together(self) -> list[Block]:
        return [Block(self.rules)] if self.rules else []

    @cached_property
    def operators(self) -> int:
        """A term with none of these bits has no match."""
        bits = 0
        for rule in self.patterns:
            is_function = rule.left.op not in ARITHMETIC
            bits |= operator_bits(rule.left.op) if is_function else operators_needed(rule.left) or -1
        return bits

    def at(self, term: Term) -> list[PatternRule]:
        """Those that may match the top of a term."""
        if term.op not in self._at:
            rules = [rule for rule in self.patterns if self._is_sought(rule, term.op)]
            self._at[term.op] = [(operators_needed(r.left), heads_needed(r.left), r) for r in rules]
        absent = ~term.ops
        found = [(wanted, rule) for needed, wanted, rule in self._at[term.op] if not needed & absent]
        counts = heads(term) if found else {}
        return [rule for wanted, rule in found if all([counts.get(head, 0) >= n for head, n in wanted])]

    def _is_sought(self, rule: PatternRule, op: str) -> bool:
        if rule.left.op != op and not any(op in alike and rule.left.op in alike for alike in _ALIKE):
            return False
        # Nearly every sum or product matches such a rule, and the spellings of a normal form have tried it.
        return not (self._normalises and has_only_variables(rule.left) and forms.is_plain_algebra(rule))


class Plan:
    def __init__(self, rules: RuleSet) -> None:
        self.rules = rules
        self._equations = [rule for rule in rules if not isinstance(rule, ComputedRule)]
        self._phases: dict[Phase, Equations] = {}
        self.computed: dict[Stage, list[ComputedRule]] = {stage: [] for stage in Stage}
        for rule in rules:
            if isinstance(rule, ComputedRule) and all(name in rules for name in rule.needs):
                self.computed[rule.stage].append(rule)
        self._by_operator: dict[tuple[Stage, str], list[ComputedRule]] = {}
        self.normalises = bool(self.computed[Stage.NORMALISE])

    def computed_for(self, stage: Stage, op: str) -> list[ComputedRule]:
        """The rules of a stage that work on terms with this operator."""
        found = self._by_operator.get((stage, op))
        if found is None:
            rules = self.computed[stage]
            found = self._by_operator[stage, op] = [r for r in rules if not r.operators or op in r.tops]
        return found

    def equations(self, phase: Phase) -> Equations:
        if phase not in self._phases:
            rules = [rule for rule in self._equations if phase.takes(rule)]
            if self.normalises and phase.feeds_normal_form:
                rules = [r for r in rules if isinstance(r, FoldRule) or not forms.is_plain_algebra(r)]
            self._phases[phase] = Equations(rules, self.normalises)
        return self._phases[phase]

    @cached_property
    def derives_in_windows(self) -> bool:
        """Whether the compiler's rules look only at forms, so that the rest of a program can be out of sight."""
        rules = self.equations(phases.DERIVE).patterns
        parts = postorder(*[rule.left for rule in rules])
        return all(part.op in FORMS for part in parts if part.args) and not any(map(asked_conditions, rules))

    @cached_property
    def _tables(self) -> dict[tuple[object, ...], list[PatternRule]]:
        tables: dict[tuple[object, ...], list[PatternRule]] = {}
        for rule in self.equations(phases.TABLE).patterns:
            tables.setdefault((forms.is_higher(rule), *_outline(rule.left)), []).append(rule)
        return tables

    def table_for(self, term: Term, higher: bool = False) -> list[PatternRule]:
        """The entries with the same binder and infinite bounds as an integral: the usual or the `higher` ones."""
        return self._tables.get((higher, *_outline(term)), [])


def _outline(integral: Term) -> tuple[object, ...]:
    return integral.op, *(bound if bound in (INF, NEG_INF) else None for bound in integral.args[1:-1])


@lru_cache(maxsize=16)
def plan_of(rules: RuleSet) -> Plan:
    return Plan(rules)
