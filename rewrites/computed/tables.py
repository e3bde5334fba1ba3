"""A loop with a finite state is a deterministic loop over the table of its probabilities, rescaled in each turn."""

from __future__ import annotations

import itertools
import math

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.supports import bound_of
from pdfc.rewrites.computed.turns import Helpers, Turns
from pdfc.terms.arrays import over
from pdfc.terms.terms import FALSE, ONE, TRUE, ZERO, Term, make, num, product, substitute, summed
from pdfc.terms.types import BOOL, INT, REAL, array_of
from pdfc.terms.values import choice

# Of a tuple. Each has an entry, which is a sum over all of them.
_MAX_STATES = 16


def chain_of_tables(term: Term, facts: Facts, helpers: Helpers) -> Term | None:
    turns = Turns(term, facts)
    types = [leaf.type for leaf in turns.leaves]
    scope = turns.in_a_turn(turns.scope) or turns.scope
    found = None
    if types == [INT]:
        found = _over_ints(turns, scope, helpers)
    elif set(types) <= {BOOL, INT} and (values := _values_of_leaves(turns, scope, helpers)):
        found = _over_points(turns, values, scope, helpers)
    return found and turns.at_the_point(found)


def _values_of_leaves(turns: Turns, scope: Facts, helpers: Helpers) -> dict[Term, list[Term]] | None:
    """Few values for each part of the state, which hold it at the start, and out of which no turn leads."""
    ints = [leaf for leaf in turns.leaves if leaf.type == INT]
    ranges: dict[Term, range] = {}
    density, facts = turns.first, turns.scope
    while True:
        settled = helpers.settle(density, facts) if ints else density
        wider = {}
        for leaf in ints:
            ends = [bound_of(settled, leaf, upper, facts) for upper in (False, True)]
            numbers = [int(end.value) for end in ends if end is not None and end.op == "num"]
            if len(numbers) < 2:
                return None
            numbers += [ranges[leaf][0], ranges[leaf][-1]] if ranges else []
            wider[leaf] = range(min(numbers), max(numbers) + 1)
        count = math.prod(span.stop - span.start for span in wider.values())
        if count << len(turns.leaves) - len(ints) > _MAX_STATES:
            return None
        if wider == ranges:
            return {x: [*map(num, ranges[x])] if x in ranges else [TRUE, FALSE] for x in turns.leaves}
        ranges = wider
        box = product(make("bracket", make("le_le", num(r[0]), x, num(r[-1]))) for x, r in ranges.items())
        density, facts = turns.after(box), scope


def _over_points(turns: Turns, values: dict[Term, list[Term]], scope: Facts, helpers: Helpers) -> Term:
    points = list(itertools.product(*values.values()))
    entries = [turns.fresh("p", REAL) for _ in points]
    table = _selected([*values.items()], entries)

    def entries_of(density: Term, facts: Facts) -> list[Term]:
        values = [substitute(density, dict(zip(turns.leaves, point, strict=True))) for point in points]
        return [helpers.shorten(helpers.settle(value, facts), facts) for value in values]

    # A turn is linear in the table. As sums of terms that are not negative, the new entries do not cancel.
    units = [
        _selected([*values.items()], [ONE if other is entry else ZERO for other in entries])
        for entry in entries
    ]
    rows = [entries_of(turns.after(unit), scope) for unit in units]
    news = [
        summed(
            product([entry, weight])
            for entry, weight in zip(entries, column, strict=True)
            if weight is not ZERO
        )
        for column in zip(*rows, strict=True)
    ]
    logarithm = turns.fresh("l", REAL)
    starts = dict(zip(entries, entries_of(turns.first, turns.scope), strict=True)) | {logarithm: ZERO}
    updates = {entry: make("div", new, summed(news)) for entry, new in zip(entries, news, strict=True)}
    updates[logarithm] = make("add", logarithm, make("ln", summed(news)))
    return substitute(make("mul", make("exp", logarithm), table), turns.looped(starts, updates))


def _selected(leaves: list[tuple[Term, list[Term]]], entries: list[Term]) -> Term:
    if not leaves:
        return entries[0]
    (leaf, values), size = leaves[0], len(entries) // len(leaves[0][1])
    parts = [_selected(leaves[1:], entries[at : at + size]) for at in range(0, len(entries), size)]
    if leaf.type == BOOL:
        return choice(leaf, *parts)
    return summed(
        product([make("bracket", make("eq", leaf, value)), part])
        for value, part in zip(values, parts, strict=True)
        if part is not ZERO
    )


def _over_ints(turns: Turns, scope: Facts, helpers: Helpers) -> Term | None:
    """The table starts at the least value that the state can have, which is a part of the state if it moves."""
    [state], place = turns.leaves, turns.fresh("c", INT)
    first = helpers.settle(turns.first, turns.scope)
    table, logarithm = turns.fresh("p", array_of(REAL)), turns.fresh("l", REAL)
    low, high = (bound_of(first, state, upper, turns.scope) for upper in (False, True))
    if low is None or high is None:
        return None

    def tabulated(density: Term, start: Term, end: Term, facts: Facts) -> tuple[Term, Term]:
        count = helpers.shorten(make("add", make("sub", end, start), ONE), facts)
        inside = facts.within(over("tally", place, count, ONE)) or facts
        return count, helpers.shorten(substitute(density, {state: summed([start, place])}), inside)

    for origin in ([low] if low.op == "num" else []) + [turns.fresh("least", INT)]:
        position = state if origin is ZERO else make("sub", state, origin)
        in_table = make("bracket", make("le_lt", ZERO, position, make("len", table)))
        density = make("mul", in_table, make("index", table, position))
        new = helpers.settle(turns.after(density), scope)
        start, end = (bound_of(new, state, upper, scope) for upper in (False, True))
        if start is None or end is None:
            return None
        if origin.op == "num" and not scope.decide(make("le", origin, start)):
            continue
        count, entry = tabulated(new, origin if origin.op == "num" else start, end, scope)
        total = over("tally", place, count, entry)
        starts = {table: make("array", place, *tabulated(first, low, high, turns.scope)), logarithm: ZERO}
        updates = {table: make("array", place, count, make("div", entry, total))}
        updates[logarithm] = make("add", logarithm, make("ln", total))
        if origin.op == "var":
            starts[origin], updates[origin] = low, start
        return substitute(product([density, make("exp", logarithm)]), turns.looped(starts, updates))
    return None
