"""Reading a product of factors as tables, over those of its ints and bools that have few values.

A bracket lists the values that it allows, so a table has only the rows at which it may not be 0. What the first
table of a variable allows is its *domain*. The other variables stay in the weights, which are then formulas.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from pdfc.rewrites.algebra import sparse
from pdfc.rewrites.algebra.columns import Column, InexactError, column_of, in_whole_numbers, is_exact
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Poly
from pdfc.rewrites.algebra.sparse import UNIT, Budget, Formula, Table, TooLargeError, poly_of
from pdfc.rewrites.computed.binders import split_factors
from pdfc.rewrites.computed.conditions import decide_conditions
from pdfc.rewrites.computed.enumeration import support
from pdfc.rewrites.computed.nests import Nest, opened
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import (
    BINDERS,
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    factors_of,
    make,
    num,
    operands,
    postorder,
    product,
    replaced,
    substitute,
    summands,
    var,
    variables_in,
)

# An expression with more combinations of values than the first is taken apart, into steps with about the second.
_WIDE, _STEP = 150_000, 16
# So is one with more variables than this, since it would tie them all together.
_MAX_TIED = 8
# A draw with more values is a formula's business.
_MAX_RANGE = 1000


class _UnboundedError(Exception):
    """No factor so far has listed the values of an int that this one needs."""


class Tabulator:
    """The variables of `symbolic` are never listed."""

    def __init__(self, facts: Facts, symbolic: int, budget: Budget) -> None:
        self.facts, self.symbolic, self.budget = facts, symbolic, budget
        self.domains: dict[Term, dict[Any, None]] = {}
        self._names = itertools.count()
        self._steps: dict[Term, Term] = {}  # the parts that were taken apart, which later factors may share

    def is_listed(self, x: Term) -> bool:
        return x in self.domains or (x.type.kind in ("int", "bool") and not x.mask & self.symbolic)

    def listed_in(self, term: Term) -> list[Term]:
        return [x for x in term.variables if self.is_listed(x)]

    def tables(self, nest: Nest, may_leave: bool = False) -> tuple[list[Table], list[Term], list[Term]]:
        """The tables, the factors with no listed variable, and the new variables that stand for parts of factors.

        With `may_leave`, an int that nothing bounds becomes symbolic.
        """
        tables: list[Table] = []
        names: list[Term] = []
        plain = [f for f in nest.factors if may_leave and not self.listed_in(f) and not _is_repeat(f)]
        left = set(plain)
        waiting = self._in_turn([f for f in nest.factors if f not in left], tables, names)
        while waiting and self._bound_one(waiting):
            waiting = self._in_turn(waiting, tables, names)
        if waiting and may_leave:
            unbounded = {x for f in waiting for x in f.variables if x.type.kind == "int"} - set(self.domains)
            self.symbolic |= sum(x.mask for x in unbounded)
            plain += [factor for factor in waiting if not self.listed_in(factor)]
            waiting = self._in_turn([factor for factor in waiting if self.listed_in(factor)], tables, names)
        if waiting:
            raise _UnboundedError
        return tables, plain, names

    def _in_turn(self, factors: list[Term], tables: list[Table], names: list[Term]) -> list[Term]:
        """Add the table of each factor as soon as it has one, and give the others."""
        queue, blocked = deque(range(len(factors))), set()
        waiting_for: dict[Term, list[int]] = {}
        while queue:
            factor = factors[at := queue.popleft()]
            unknown = [x for x in self.listed_in(factor) if x not in self.domains]
            factor = factors[at] = self._narrowed(factor, tables, names)
            try:
                table = self._times(UNIT, factor)
            except _UnboundedError:
                blocked.add(at)
                for x in unknown:
                    waiting_for.setdefault(x, []).append(at)
                continue
            self._note(table, tables)
            freed = sorted({other for x in unknown for other in waiting_for.pop(x, ())} & blocked)
            blocked.difference_update(freed)
            queue.extendleft(reversed(freed))
        return [factors[at] for at in sorted(blocked)]

    def _note(self, table: Table, tables: list[Table]) -> None:
        tables.append(table)
        for at, x in enumerate(table.variables):
            if x not in self.domains:
                values = (False, True) if x.type.kind == "bool" else [row[at] for row in table.rows]
                self.domains[x] = dict.fromkeys(values)

    def _bound_one(self, factors: list[Term]) -> bool:
        """An int whose two bounds stand in different factors gets its domain."""
        brackets = [part for factor in factors for part in split_factors(factor) if part.op == "bracket"]
        for x in dict.fromkeys(b.variables[0] for b in brackets if len(b.variables) == 1):
            if x.type.kind == "int" and self.is_listed(x) and x not in self.domains:
                points = support(
                    make("total", x, product(b for b in brackets if b.mask == x.mask)), self.facts
                )
                if points is not None:
                    self.domains[x] = dict.fromkeys(points)
                    return True
        return False

    def _combinations(self, term: Term) -> int:
        return math.prod([len(self.domains[x]) if x in self.domains else 2 for x in self.listed_in(term)])

    def _is_wide(self, term: Term) -> bool:
        return len(self.listed_in(term)) > _MAX_TIED or self._combinations(term) > _WIDE

    def _is_known(self, term: Term) -> bool:
        return is_exact(term) and all([x in self.domains for x in term.variables])

    def _narrowed(self, factor: Term, tables: list[Table], names: list[Term]) -> Term:
        """With a variable for each step of an expression in many variables, as the score of a classifier is."""
        if factor.integrals or not self._is_wide(factor):
            return factor
        wide = [p for p in self._known_parts(factor) if len(p.variables) > 2 and self._is_wide(p)]
        done = self._steps
        for part in postorder(*wide, skip=done):
            step = done[part] = part.with_args([done[arg] for arg in part.args])
            if len(step.variables) > 1 and self._combinations(step) > _STEP:
                table = self._widened(UNIT, step.variables)
                values = self._column(step, table)
                name = done[part] = var(f"#{next(self._names)}", step.type)
                rows = {(*row, value): 1 for row, value in zip(table.rows, values, strict=True)}
                self._note(Table((*table.variables, name), rows), tables)
                names.append(name)
        return replaced(factor, {part: done[part] for part in wide})

    def _known_parts(self, term: Term) -> list[Term]:
        """The largest subterms outside all binders that have exact values on the domains."""
        found, seen, stack = [], set(), [term]
        listed = sum(x.mask for x in self.listed_in(term))
        while stack:
            part = stack.pop()
            if part.mask & listed and part not in seen and part.op not in BINDERS:
                seen.add(part)
                if not part.mask & ~listed and self._is_known(part):
                    found.append(part)
                else:
                    stack += part.args
        return found

    def _times(self, table: Table, term: Term) -> Table:
        """The product, with every listed variable of the term."""
        listed = self.listed_in(term)
        if not table.rows or term is ZERO:
            return Table(tuple(dict.fromkeys([*table.variables, *listed])), {})
        if term.op == "total" or _is_repeat(term):
            return self._times_sum(table, term)
        is_open = any(x.type.kind == "int" and x not in self.domains for x in listed)
        is_formula = not is_exact(term) or len(listed) < len(term.variables)
        is_whole = is_formula and not is_open and self._combinations(term) <= 2 * _MAX_RANGE
        if term.integrals or (listed and not is_whole):
            if term.op == "mul" or (term.op == "bracket" and term.args[0].op == "and"):
                return self._times_each(table, _conjuncts(term))
            if term.op in ("add", "if"):
                return self._times_either(table, _alternatives(term), listed)
            if term.op == "bracket" and not is_formula and (solved := self._solved(table, term.args[0])):
                return solved
        return self._times_values(self._widened(table, listed), term)

    def _times_each(self, table: Table, factors: list[Term]) -> Table:
        """Brackets go first, so that the other factors are computed only where they matter."""
        waiting = sorted(
            factors, key=lambda f: (f.op != "bracket", len(f.variables) > 1 and _is_one_sided(f))
        )
        while waiting:
            blocked = []
            for factor in waiting:
                try:
                    table = self._times(table, factor)
                except _UnboundedError:
                    blocked.append(factor)
            if len(blocked) == len(waiting):
                raise _UnboundedError
            waiting = blocked
        return table

    def _times_either(self, table: Table, parts: Iterable[Term], listed: list[Term]) -> Table:
        return sparse.added([self._widened(self._times(table, part), listed) for part in parts])

    def _times_sum(self, table: Table, term: Term) -> Table:
        """For an integral, or a power of one. If it is no finite sum, it stays in the weights."""
        total = term if term.op == "total" else term.args[0]
        nest = opened(total)
        inner = Tabulator(self.facts, self.symbolic & ~sum(x.mask for x in nest.variables), self.budget)
        inner._names = self._names
        inner.domains = {x: self.domains[x] for x in term.variables if x in self.domains}
        inner.domains |= {x: dict.fromkeys(c) for x, c in table.columns.items() if term.has(x)}
        try:
            if nest.factors == [total] or not all(map(inner.is_listed, nest.variables)):
                raise _UnboundedError
            tables, _, names = inner.tables(nest)
            if not all(x in inner.domains for x in nest.variables):
                raise _UnboundedError
        except _UnboundedError:
            return self._times_values(self._widened(table, self.listed_in(term)), term)
        left = sparse.eliminated(tables, [*nest.variables, *names], inner.domains, self.budget)
        whole = inner._widened(sparse.product_of(left, self.budget), self.listed_in(term))
        if term.op == "power":
            polys = [poly_of(weight).scale(whole.scale) for weight in whole.rows.values()]
            count = int(term.args[1].value)
            weights, scale = self._weights([self.facts.power(poly, count) for poly in polys])
            whole = Table(whole.variables, dict(zip(whole.rows, weights, strict=True)), scale)
        return sparse.joined(table, whole, self.budget)

    def _widened(self, table: Table, variables: Iterable[Term]) -> Table:
        for x in variables:
            if x not in table.variables:
                if x not in self.domains and x.type.kind != "bool" and table.rows:
                    raise _UnboundedError
                values = self.domains.get(x, (False, True))
                self.budget.spend(len(table.rows) * len(values))
                rows = {(*row, value): weight for row, weight in table.rows.items() for value in values}
                table = Table((*table.variables, x), rows, table.scale)
        return table

    def _column(self, term: Term, table: Table) -> Column:
        self.budget.spend(len(table.rows))
        return column_of(term, {x: c for x, c in table.columns.items() if term.has(x)}, len(table.rows))

    def _solved(self, table: Table, condition: Term) -> Table | None:
        """The rows that an equation or an interval allows, by solving it for the int with the most values."""
        is_equation = condition.op == "eq" and condition.args[0].type.numeric
        if not is_equation and condition.op not in CHAINS:
            return None
        middle = make("sub", *condition.args) if is_equation else condition.args[1]
        low, high = (ZERO, ZERO) if is_equation else condition.args[::2]
        ints = [x for x in variables_in(middle.mask & ~low.mask & ~high.mask) if x.type.kind == "int"]
        ints = [x for x in ints if x not in table.variables]
        ints.sort(key=lambda x: -len(self.domains[x]) if x in self.domains else -math.inf)
        x = next((x for x in ints if _slope(middle, x)), None)
        if x is None:
            return None
        table = self._widened(table, [y for y in condition.variables if y is not x])
        slope, rest = _slope(middle, x), substitute(middle, {x: ZERO})
        ends = [
            make("div", make("sub", end, rest), num(slope)) if slope != 1 else make("sub", end, rest)
            for end in (low, high)
        ]
        domain = self.domains.get(x)
        try:
            lows = self._column(ends[slope < 0], table)
            highs = lows if is_equation else self._column(ends[slope > 0], table)
        except InexactError:
            return None
        spans = [range(math.ceil(a), math.floor(b) + 1) for a, b in zip(lows, highs, strict=True)]
        if any(span.stop - span.start > _MAX_RANGE + 1 for span in spans):
            return None
        self.budget.spend(sum(map(len, spans)))
        rows = {
            (*row, value): weight
            for (row, weight), span in zip(table.rows.items(), spans, strict=True)
            for value in span
            if domain is None or value in domain
        }
        table = Table((*table.variables, x), rows, table.scale)
        return (
            table
            if condition.op in ("eq", "le_le")
            else self._times_values(table, make("bracket", condition))
        )

    def _times_values(self, table: Table, term: Term) -> Table:
        if term is ONE:
            return table
        try:
            if not is_exact(term) or not all(x in table.variables for x in term.variables):
                raise InexactError
            weights, scale = in_whole_numbers(self._column(term, table))
        except InexactError:
            weights, scale = self._formulas(table, term)
        pairs = zip(table.rows.items(), weights, strict=True)
        rows = {row: weight * other for (row, weight), other in pairs if other}
        return Table(table.variables, rows, table.scale * scale)

    def _formulas(self, table: Table, term: Term) -> tuple[list[Any], Fraction]:
        """One is built for each combination of the values that its exact parts have."""
        listed = [x for x in table.variables if term.has(x)]
        try:
            parts = listed if term.integrals or not listed else self._known_parts(term)
            columns = [self._column(part, table) for part in parts]
        except InexactError:
            parts, columns = listed, []
        if not columns or replaced(term, {part: _literal(part, 0) for part in parts}).mask & sum(
            x.mask for x in listed
        ):
            parts, columns = listed, [table.columns[x] for x in listed]
        keys = list(zip(*columns, strict=True)) if parts else [()] * len(table.rows)
        distinct = list(dict.fromkeys(keys))
        self.budget.spend(len(distinct) * min(term.size, 200) * 10)
        put = substitute if parts is listed else replaced
        terms = [put(term, {p: _literal(p, v) for p, v in zip(parts, key, strict=True)}) for key in distinct]
        weights, scale = self._weights([self.facts.normal(decide_conditions(t, self.facts)) for t in terms])
        by_key = dict(zip(distinct, weights, strict=True))
        return [by_key[key] for key in keys], scale

    def _weights(self, polys: Sequence[Poly]) -> tuple[list[Any], Fraction]:
        if all(poly.number is not None for poly in polys):
            return in_whole_numbers([poly.number for poly in polys])
        return [Formula(poly, self.facts, self.budget) for poly in polys], Fraction(1)


def tables_of(nest: Nest, tabulator: Tabulator) -> tuple[list[Table], list[Term], list[Term]] | None:
    try:
        return tabulator.tables(nest, may_leave=True)
    except (_UnboundedError, TooLargeError, InexactError):
        return None


def _literal(like: Term, value: Any) -> Term:
    return num(value) if like.type.numeric else TRUE if value else FALSE


def _is_repeat(term: Term) -> bool:
    """Whether it is a natural power of an integral."""
    if term.op != "power" or term.args[0].op != "total":
        return False
    return term.args[1].op == "num" and term.args[1].type.kind == "int" and term.args[1].value > 0


def _is_one_sided(factor: Term) -> bool:
    return factor.op == "bracket" and factor.args[0].op not in ("eq", *CHAINS)


def _conjuncts(term: Term) -> list[Term]:
    return (
        factors_of(term) if term.op == "mul" else [make("bracket", c) for c in operands("and", term.args[0])]
    )


def _alternatives(term: Term) -> list[Term]:
    if term.op == "add":
        return summands(term)
    test, first, second = term.args
    return [
        make("mul", make("bracket", test), first),
        make("mul", make("bracket", make("not", test)), second),
    ]


def _slope(term: Term, x: Term) -> Fraction:
    """That of a sum in which x stands once, times literals. Else 0."""
    if term is x or not term.args:
        return Fraction(term is x)
    holders = [at for at, arg in enumerate(term.args) if arg.has(x)]
    if len(holders) != 1 or term.op not in ("add", "sub", "neg", "mul"):
        return Fraction(0)
    [at] = holders
    inner = _slope(term.args[at], x)
    if term.op == "mul":
        other = term.args[1 - at]
        return inner * other.value if other.op == "num" else Fraction(0)
    return -inner if term.op == "neg" or (term.op, at) == ("sub", 1) else inner
