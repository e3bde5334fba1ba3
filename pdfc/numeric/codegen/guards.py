"""Makes the total semantics explicit, so that each operator can be its floating-point namesake.

An operator that may be outside its domain becomes `within(condition, operator, value outside)`. The
conditions of enclosing `if`s, with interval arithmetic, show that most need no such check.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from pdfc.numeric.build import COMPARISONS, both, choose, either, forms_of, instance, opposite, to_float
from pdfc.numeric.codegen.ranges import BY_NAME, NONNEGATIVE, OF_OPERATOR, POSITIVE, WHOLE, Range, decide
from pdfc.terms.terms import FALSE, NEG_INF, TRUE, ZERO, Term, make, postorder
from pdfc.terms.types import BOOL, INT

_MAX_NESTING = 24  # of the conditions that are assumed at once
_MAX_VARIANTS = 6  # of one large subterm, under different conditions
_LARGE = 40
_MAX_CONDITION = 300  # nodes of a conjunction whose later parts are decided by its earlier ones


@dataclass
class _Facts:
    """What holds under some conditions. `mask` has the variables of the innermost one."""

    outer: _Facts | None = None
    mask: int = 0
    depth: int = 0
    ranges: dict[Term, Range] = field(default_factory=dict)
    truths: dict[Term, bool] = field(default_factory=dict)
    done: dict[tuple[Term, bool], tuple[Term, Range]] = field(default_factory=dict)
    inner: dict[Term, _Facts] = field(default_factory=dict)


class Guards:
    """`ranges` has, for each subterm of the results, a range that holds wherever its value is used.

    `trapping` leaves out the checks of NumPy's own functions, which raise a flag outside their domains.
    """

    def __init__(self, trapping: bool = False) -> None:
        self.ranges: dict[Term, Range] = {}
        self._trapping = trapping
        self._nothing = _Facts()
        self._variants: Counter[Term] = Counter()

    def apply(self, term: Term, assumed: Term = TRUE) -> Term:
        return self._visit(term, self._assuming(assumed, self._nothing), True)[0]

    def _visit(self, term: Term, facts: _Facts, is_value: bool) -> tuple[Term, Range]:
        """`is_value` is false within conditions, where the ranges are not recorded."""
        while facts.outer and not term.mask & facts.mask:
            facts = facts.outer
        key = term, is_value and term.type != BOOL
        if key not in facts.done and term.size > _LARGE:
            self._variants[term] += 1
            facts = facts if self._variants[term] <= _MAX_VARIANTS else self._nothing
        if key not in facts.done:
            if term in facts.truths:
                result, found = TRUE if facts.truths[term] else FALSE, WHOLE
            else:
                result, found = self._rewrite(term, facts, key[1])
            found = found.meet(facts.ranges.get(term, WHOLE))
            if key[1]:
                self.ranges[result] = found.hull(self.ranges.get(result, found))
            facts.done[key] = result, found
        return facts.done[key]

    def _rewrite(self, term: Term, facts: _Facts, is_value: bool) -> tuple[Term, Range]:
        op = term.op
        if op in ("num", "inf"):
            value = math.inf if op == "inf" else to_float(term.value)
            return term, Range(value, value)
        if not term.args or op == "call":
            return term, WHOLE
        if op == "logabs" and term.args[0] is ZERO:
            return NEG_INF, Range(-math.inf, -math.inf)
        if op == "if":
            return self._if(term, facts, is_value)
        if op == "ne":
            return opposite(self._visit(make("eq", *term.args), facts, False)[0]), WHOLE
        if op == "and" and term.size < _MAX_CONDITION:
            first = self._visit(term.args[0], facts, False)[0]
            return both(
                first, self._visit(term.args[1], self._assuming(term.args[0], facts), False)[0]
            ), WHOLE
        visited = [self._visit(arg, facts, is_value) for arg in term.args]
        args, ranges = [arg for arg, _ in visited], [found for _, found in visited]
        if op in _LOGIC:
            return _LOGIC[op](*args), WHOLE
        if op in COMPARISONS:
            outcome = True if op == "eq" and args[0] is args[1] else decide(op, *ranges)
            return make(op, *args) if outcome is None else TRUE if outcome else FALSE, WHOLE
        if (op == "floor" and _is_whole(args[0])) or (op == "abs" and ranges[0].low >= 0):
            return visited[0]
        forms = forms_of(op)
        found = OF_OPERATOR[op](*ranges) if op in OF_OPERATOR else BY_NAME[forms.values if forms else "any"]
        if op == "mul" and args[0] is args[1]:
            found = found.meet(NONNEGATIVE)
        if op == "logabs" and ranges[0].low >= 0:
            op = "ln"  # NumPy's logarithm is -inf at 0
        if not forms or forms.domain == "true":
            return make(op, *args), found
        condition = self._visit(instance(forms.domain, term.args), facts, False)[0]
        if condition is TRUE:
            return make(op, *args), found
        outside, beyond = self._visit(instance(forms.outside, term.args), facts, is_value)
        if condition is FALSE:
            return outside, beyond
        if self._trapping and forms.array.startswith("np."):
            return make(op, *args), found.hull(beyond)
        self.ranges[make(op, *args)] = WHOLE
        return make("within", condition, make(op, *args), outside), found.hull(beyond)

    def _if(self, term: Term, facts: _Facts, is_value: bool) -> tuple[Term, Range]:
        condition = self._visit(term.args[0], facts, False)[0]
        if condition in (TRUE, FALSE):
            return self._visit(term.args[1 if condition is TRUE else 2], facts, is_value)
        a, first = self._visit(term.args[1], self._assuming(term.args[0], facts), is_value)
        b, second = self._visit(term.args[2], self._assuming(opposite(term.args[0]), facts), is_value)
        return choose(condition, a, b), first.hull(second)

    def _assuming(self, condition: Term, facts: _Facts) -> _Facts:
        if not condition.mask or facts.depth == _MAX_NESTING:
            return facts
        if condition in facts.inner:
            return facts.inner[condition]
        inner = _Facts(facts, condition.mask, facts.depth + 1, dict(facts.ranges), dict(facts.truths))
        stack, seen = [(condition, True)], set()
        while stack:
            part, holds = entry = stack.pop()
            if entry in seen:
                continue
            seen.add(entry)
            inner.truths[part] = holds
            if part.op == "not":
                stack.append((part.args[0], not holds))
            elif part.op == ("and" if holds else "or"):
                stack += [(arg, holds) for arg in reversed(part.args)]
            elif part.op in ("lt", "le"):
                a, b = part.args if holds else part.args[::-1]
                self._assume_order(a, b, (part.op == "lt") == holds, facts, inner.ranges)
            elif part.op == "eq" and not holds:
                for a, b in (part.args, part.args[::-1]):
                    inner.truths[make("eq", make("sub", a, b), ZERO)] = False
        facts.inner[condition] = inner
        return inner

    def _assume_order(self, a: Term, b: Term, strict: bool, facts: _Facts, ranges: dict[Term, Range]) -> None:
        below, above = (self._visit(side, facts, False)[1].meet(ranges.get(side, WHOLE)) for side in (a, b))
        high, low = above.high, below.low
        if strict:
            high, low = math.nextafter(high, -math.inf), math.nextafter(low, math.inf)
        gap = POSITIVE if strict else NONNEGATIVE
        for term, found in (
            (a, below.meet(Range(-math.inf, high))),
            (b, above.meet(Range(low, math.inf))),
            (make("sub", b, a), gap),
            (make("sub", a, b), gap.negated()),
        ):
            ranges[term] = found.meet(ranges.get(term, WHOLE))


def _is_whole(term: Term) -> bool:
    """The type alone does not tell, since the operators that only the evaluators know have none."""
    return term.size < _LARGE and all(part.type == INT for part in postorder(term))


_LOGIC: dict[str, Callable[..., Term]] = {"and": both, "or": either, "not": opposite}
