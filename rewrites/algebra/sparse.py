"""Sparse tables of weights over variables with few values, and summing variables out of their product.

The weights of a table are whole multiples of one fraction, so no step has to cancel a fraction.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from operator import itemgetter
from typing import Any

from pdfc.limits import MAX_BITS
from pdfc.rewrites.algebra.columns import Column, is_exact
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import SMALL_EXPANSION
from pdfc.rewrites.algebra.poly import Poly, bits, constant, content
from pdfc.terms.terms import Term

Row = tuple[Any, ...]
# Some ten seconds of work, and a table of some hundred megabytes.
_MAX_WORK, _MAX_ROWS = 20_000_000, 1_500_000
# A formula counts as so many rows.
_COST_OF_A_FORMULA = 100
# A longer sum that is multiplied on is a link of a chain, whose formula would double at each step.
_MAX_MULTIPLIED_SUM = 300
# A polynomial in one variable only gains a few terms.
_MAX_DEGREE = 100
# A variable in more tables than this waits until it is in fewer.
_HUB = 24


class TooLargeError(Exception):
    """The tables, or the formulas in them, would not be worth their size."""


class Budget:
    def __init__(self) -> None:
        self._left = _MAX_WORK

    def spend(self, rows: float) -> None:
        self._left -= int(min(rows, _MAX_WORK))
        if self._left < 0 or rows > _MAX_ROWS:
            raise TooLargeError


class Formula:
    """A weight that is no rational, with the operators of a number."""

    def __init__(self, poly: Poly, facts: Facts, budget: Budget) -> None:
        self.poly, self._facts, self._budget = poly, facts, budget
        self._products: dict[Formula | int, Formula] = {}
        budget.spend(_COST_OF_A_FORMULA)

    def __bool__(self) -> bool:
        return bool(self.poly)

    def __add__(self, other: Formula | int) -> Formula:
        return Formula(self.poly + poly_of(other), self._facts, self._budget)

    def __mul__(self, other: Formula | int) -> Formula:
        if other == 1:
            return self
        if other not in self._products:
            operands = [self._tidy(), poly_of(other) if isinstance(other, int) else other._tidy()]
            self._products[other] = Formula(self._facts.mul(*operands), self._facts, self._budget)
        return self._products[other]

    __radd__, __rmul__ = __add__, __mul__

    def _tidy(self) -> Poly:
        if len(self.poly.terms) > 1:
            is_plain = self.poly.mask.bit_count() == 1 and is_exact(self.poly.term)
            self.poly = self._facts.expand(self.poly, _MAX_DEGREE if is_plain else SMALL_EXPANSION)
            is_plain = is_plain and len(self.poly.terms) <= _MAX_DEGREE
            if self.poly.term.size > (20 * _MAX_DEGREE if is_plain else _MAX_MULTIPLIED_SUM):
                raise TooLargeError
        return self.poly


def poly_of(weight: Formula | int) -> Poly:
    return constant(weight) if isinstance(weight, int) else weight.poly


@dataclass(frozen=True, eq=False)
class Table:
    """The function that is `scale * rows[values]` at the values of its `variables`, and 0 elsewhere."""

    variables: tuple[Term, ...]
    rows: dict[Row, Any]
    scale: Fraction = Fraction(1)

    @property
    def columns(self) -> dict[Term, Column]:
        return {x: [row[at] for row in self.rows] for at, x in enumerate(self.variables)}

    def picker(self, variables: Sequence[Term]) -> Callable[[Row], Row]:
        places = [self.variables.index(x) for x in variables]
        if len(places) > 1:
            return itemgetter(*places)
        return itemgetter(slice(places[0], places[0] + 1) if places else slice(0))

    def without(self, dropped: Collection[Term]) -> Table:
        """Summed over some variables."""
        kept = tuple(x for x in self.variables if x not in dropped)
        rows: dict[Row, Any] = {}
        for key, weight in zip(map(self.picker(kept), self.rows), self.rows.values(), strict=True):
            rows[key] = rows[key] + weight if key in rows else weight
        return Table(kept, rows, self.scale)


UNIT = Table((), {(): 1})


def joined(a: Table, b: Table, budget: Budget) -> Table:
    """The product."""
    if len(a.rows) < len(b.rows):
        a, b = b, a
    shared = [x for x in b.variables if x in a.variables]
    own = tuple(x for x in b.variables if x not in shared)
    key_in_b, rest_of = b.picker(shared), b.picker(own)
    partners: dict[Row, list[tuple[Row, Any]]] = {}
    for row, weight in b.rows.items():
        partners.setdefault(key_in_b(row), []).append((rest_of(row), weight))
    found = [partners.get(key, ()) for key in map(a.picker(shared), a.rows)]
    budget.spend(sum(map(len, found)))
    rows = {
        row + rest: weight * other
        for (row, weight), matching in zip(a.rows.items(), found, strict=True)
        for rest, other in matching
    }
    if bits(scale := a.scale * b.scale) > MAX_BITS // 2:
        raise TooLargeError
    return Table(a.variables + own, rows, scale)


def added(tables: Sequence[Table]) -> Table:
    """The sum of tables that have the same variables."""
    variables, scale = tables[0].variables, Fraction(content([table.scale for table in tables]))
    rows: dict[Row, Any] = {}
    for table in tables:
        multiple, in_order = int(table.scale / scale), table.picker(variables)
        for row, weight in table.rows.items():
            key = in_order(row)
            rows[key] = rows[key] + weight * multiple if key in rows else weight * multiple
    return Table(variables, rows, scale)


def product_of(tables: Iterable[Table], budget: Budget) -> Table:
    """Those with the same variables go pair by pair, so that few weights are long."""
    groups: dict[frozenset[Term], list[Table]] = {}
    for table in tables:
        groups.setdefault(frozenset(table.variables), []).append(table)
    waiting = []
    for group in groups.values():
        while len(group) > 1:
            pairs = [joined(a, b, budget) for a, b in zip(group[::2], group[1::2], strict=False)]
            group = pairs + group[2 * len(pairs) :]
        waiting += group
    waiting.sort(key=lambda table: len(table.rows))
    result = waiting.pop(0) if waiting else UNIT
    while waiting:
        following = min(waiting, key=lambda table: len(set(table.variables) - set(result.variables)))
        waiting.remove(following)
        result = joined(result, following, budget)
    return result


def _trimmed(table: Table, domains: Mapping[Term, Collection[Any]]) -> Table:
    """A constant in the place of a full table of equal weights, as a draw that nothing uses leaves."""
    is_full = len(table.rows) == math.prod(len(domains[x]) for x in table.variables)
    if is_full and len(weights := set(table.rows.values())) == 1 and isinstance(weight := weights.pop(), int):
        return Table((), {(): 1}, table.scale * weight) if weight else Table((), {})
    return table


def eliminated(
    tables: Iterable[Table],
    variables: Sequence[Term],
    domains: Mapping[Term, Collection[Any]],
    budget: Budget,
) -> list[Table]:
    """Tables whose product is the sum of that of `tables` over `variables`, within the `domains`.

    The variable goes first that ties the fewest pairs of others together, and then leaves the smallest table.
    """
    live = dict.fromkeys(tables)
    holding: dict[Term, dict[Table, None]] = defaultdict(dict)
    for table in live:
        for x in table.variables:
            holding[x][table] = None
    places = {x: at for at, x in enumerate(variables)}

    def cost(x: Term) -> tuple[float, float]:
        if len(holding[x]) > _HUB:
            return math.inf, len(holding[x])  # to cost it after each of its rays would take quadratic time
        neighbours = {y for table in holding[x] for y in table.variables if y is not x}
        ties = sum([holding[a].keys().isdisjoint(holding[b].keys()) for a, b in combinations(neighbours, 2)])
        return ties, math.prod([len(domains[y]) for y in neighbours])

    costs = {x: cost(x) for x in variables}
    queue = [(costs[x], places[x]) for x in variables]
    heapq.heapify(queue)
    while queue:
        stale, place = heapq.heappop(queue)
        x = variables[place]
        if stale != costs.get(x):
            continue
        del costs[x]
        group = list(holding[x])
        whole = product_of(group or [Table((x,), {(value,): 1 for value in domains[x]})], budget)
        result = _trimmed(whole.without([x]), domains)
        for table in group:
            del live[table]
            for y in table.variables:
                del holding[y][table]
        live[result] = None
        for y in result.variables:
            holding[y][result] = None
        for y in [y for y in whole.variables if y in costs]:
            costs[y] = cost(y)
            heapq.heappush(queue, (costs[y], places[y]))
    return list(live)
