"""Guesses at an antiderivative or a substitution. Nothing here is trusted: the proof verifies each."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, permutations

from pdfc.lab.proving.growth import End, Range
from pdfc.lab.proving.linear import linear_parts
from pdfc.lab.proving.logic import StuckError
from pdfc.lab.proving.lowering import plain
from pdfc.numeric.build import minus, negative, over, plus, times
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Poly
from pdfc.rewrites.matching.fitting import fit_table_entry
from pdfc.rewrites.matching.patterns import instantiate, is_hole, matches
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.terms.operators import HIGHER
from pdfc.terms.terms import (
    INF,
    NEG_INF,
    ONE,
    ZERO,
    Term,
    factors_of,
    make,
    num,
    postorder,
    product,
    substitute,
    var,
)

_LOW, _HIGH = var("low"), var("high")
_MOST_ENTRIES, _MOST_PARTS = 3, 6


def from_bounds(rest: Term, range_: Range) -> Iterator[Term]:
    """If an integral plus `rest` is 0 whatever one bound is, `rest` shows the antiderivative."""
    (low, high), x = range_.ends, range_.x
    if high.op == "var" and rest.has(high):
        yield negative(substitute(rest, {high: x}))
    if low.op == "var" and rest.has(low):
        yield substitute(rest, {low: plus(x, ONE) if range_.discrete else x})


def by_parts(body: Term, range_: Range) -> Iterator[Term]:
    """For a power of x times a Gaussian: one power less, over the second derivative of the exponent."""
    x, factors = range_.x, factors_of(body)
    for power, gaussian in permutations(factors, 2):
        if power.op == "power" and power.args[0] is x and gaussian.op == "exp" and not range_.discrete:
            with suppress(StuckError):
                bend = range_.slopes.slope(
                    range_.slopes.slope(gaussian.args[0], range_.inside), range_.inside
                )
                lower = make("power", x, minus(power.args[1], ONE))
                if bend is not ZERO:
                    yield over(product(lower if factor is power else factor for factor in factors), bend)


def from_table(body: Term, range_: Range, leaves_rest: bool) -> Iterator[Term]:
    """What entries of the table give for `body`. With `leaves_rest`, the integrals that they leave are dropped."""
    if body.uses("apply", "if", "integral", "sum"):
        return
    facts = Facts()
    for condition in range_.inside.assumed:
        if not condition.uses("apply", "if", "floor", "eq"):
            facts = facts.with_plain(condition) or facts
        elif condition.op == "eq" and condition.args[0].op == "var":
            body = substitute(body, {condition.args[0]: condition.args[1]})
    if not leaves_rest:
        with suppress(StopIteration):
            yield _closed(body, range_, facts, _MOST_PARTS)
    for value in islice(_values(body, range_, facts), _MOST_ENTRIES):
        yield _antiderivative(linear_parts(value)[0], range_)


def _antiderivative(value: Term, range_: Range) -> Term:
    if value.has(_HIGH):
        return substitute(value, {_HIGH: range_.x})
    return negative(substitute(value, {_LOW: plus(range_.x, ONE) if range_.discrete else range_.x}))


def _closed(body: Term, range_: Range, facts: Facts, depth: int) -> Term:
    """Summand by summand, and on through the integrals that an entry leaves."""
    total = ZERO
    for monomial, coefficient in facts.expand(facts.normal(body), variable=range_.x).terms.items():
        value = next(_values(Poly({monomial: coefficient}).term, range_, facts) if depth else iter(()))
        rest, integrals = linear_parts(value)
        total = plus(total, _antiderivative(rest, range_))
        for factor, left in integrals:
            inner = times(factor, substitute(left.args[3], {left.args[0]: range_.x}))
            total = plus(total, _closed(inner, range_, facts, depth - 1))
    return total


def _values(body: Term, range_: Range, facts: Facts) -> Iterator[Term]:
    """The right sides of the entries that fit, from `low` to `high` or to infinity."""
    op = "sum" if range_.discrete else "integral"
    for entry in RuleSet.default():
        if not isinstance(entry, PatternRule) or entry.left.op != op or entry.right.uses(*HIGHER):
            continue
        low, high = entry.left.args[1:3]
        if not is_hole(low) or not (is_hole(high) or high is INF) or entry.left.args[3].has(low):
            continue
        term = make(op, range_.x, _LOW, INF if high is INF else _HIGH, body)
        for shaped in islice(fit_table_entry(term, facts, entry), 2):
            factor, fitted = (ONE, shaped) if shaped.op == op else shaped.args
            bindings = matches(entry.left, fitted)[0]
            conditions = [
                instantiate(c, bindings) for c in entry.conditions if c.op not in ("number", "free_of")
            ]
            # The conditions at the bounds should hold all along the range.
            everywhere = [substitute(c, {_LOW: range_.x, _HIGH: range_.x}) for c in conditions]
            if all(range_.inside.proves(plain(condition)) for condition in everywhere):
                yield plain(times(factor, instantiate(entry.right, bindings)))


def substitutions(first: Range, body: Term, second: Range) -> Iterator[Term]:
    """Terms in the variable of `second` that may run over `first`."""
    (low, high), (start, stop), t = first.ends, second.ends, second.x
    if NEG_INF in (low, start):
        if low is start and high is INF is stop:
            yield from (times(scale, t) for scale in _scales(body, first))
    elif high is not INF and stop is not INF:
        run = over(times(minus(high, low), minus(t, start)), minus(stop, start))
        yield from (plus(low, run), minus(high, run))
    elif high is INF:
        run = minus(t, start) if stop is INF else over(minus(t, start), minus(stop, t))
        for scale in _scales(body, first):
            yield from (plus(low, times(scale, run)), plus(low, over(scale, run)))


def _scales(body: Term, range_: Range) -> list[Term]:
    """The distances at which the two parts of a sum are of one size, or an exponent is 1."""
    end, found = End(range_, 1), []
    for part in postorder(body):
        if part.has(range_.x) and part.op in ("add", "sub", "exp"):
            with suppress(StuckError):
                (a, j), (b, k) = map(end.leading, (ONE, *part.args)[-2:])
                if j.op == "num" == k.op and j is not k:
                    found.append(make("power", make("abs", over(a, b)), num(1 / (k.value - j.value))))
    return list(dict.fromkeys([*found, ONE]))
