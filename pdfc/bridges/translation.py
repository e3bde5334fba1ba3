"""Translates a term, with its arrays, loops, sums and integrals, into calls of an array library."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pdfc.bridges.knots import knots_of
from pdfc.bridges.library import Array, Library, Number, Wide
from pdfc.bridges.rows import Row, opened, stored
from pdfc.bridges.scalars import Need, ScalarTranslator, Scope
from pdfc.bridges.wide import is_known, parts
from pdfc.numeric.build import all_of, choose, conjuncts
from pdfc.stack import deep_recursion
from pdfc.terms.terms import BINDERS, BINDING, ONE, ZERO, Term, make, nesting, postorder
from pdfc.terms.types import BOOL

Span = tuple[float, float]
_ANYWHERE = (-math.inf, math.inf)
_MAX_TERMS = 100_000  # of a sum that is not over data and is still added up in full


def translated(library: Library, term: Term, values: Mapping[Term, Any], points: int = 0) -> Array:
    """The plain value of a term. An array among the `values` is a `Row`."""
    with deep_recursion():
        return Translator(library, points).plain(term, Scope(dict(values)))


class Translator(ScalarTranslator):
    def variable(self, term: Term, scope: Scope) -> Any:
        value = scope.values[term]
        return self.lib.real(value) if term in scope.spans else value

    def heeds_need(self, term: Term) -> bool:
        return term.op in ("tally", "mean") or super().heeds_need(term)

    def _len(self, term: Term, scope: Scope, need: Need) -> Array:
        length = self.value(term.args[0], scope).length
        return length if is_known(length) else self.lib.real(length)

    def _index(self, term: Term, scope: Scope, need: Need) -> Any:
        row, index = self.value(term.args[0], scope), term.args[1]
        if is_known(row.capacity) and not row.capacity:
            return self._nothing(term)
        low, high = self._span(index, scope)
        if is_known(row.length) and low >= 0 and high < row.length:
            return row.at(
                scope.values[index] if index in scope.spans else self.lib.whole(self.plain(index, scope))
            )
        at = self.plain(index, scope)
        return self._or_nothing(self.lib.both(at >= 0, at < row.length), self.element(row, at), term.type)

    def _nothing(self, term: Term) -> Any:
        """What stands outside an array."""
        if term.type.kind == "pair":
            return tuple([self._nothing(make(side, term)) for side in ("fst", "snd")])
        if term.type.element:
            return Row(0, 0, lambda at: self._nothing(make("index", term, ZERO)))
        return {"bool": False, "unit": ()}.get(term.type.kind, 0.0)

    def _or_nothing(self, condition: Array, value: Any, type_: Any) -> Any:
        if isinstance(value, Row):
            return Row(self.lib.where(condition, value.length, 0.0), value.capacity, value.at)
        if type(value) is tuple:
            return tuple(
                [self._or_nothing(condition, *pair) for pair in zip(value, type_.parts, strict=False)]
            )
        return self.lib.both(condition, value) if type_ == BOOL else self.select(condition, value, 0.0)

    def _span(self, term: Term, scope: Scope) -> Span:
        """Bounds on a number that are known while tracing."""
        if term in scope.spans:
            return scope.spans[term]
        if is_known(value := self.plain(term, scope)):
            return value, value
        if term.op == "len" and is_known(capacity := self.value(term.args[0], scope).capacity):
            return 0, capacity
        if term.op not in ("add", "sub", "neg", "mul", "min", "max", "if"):
            return _ANYWHERE
        (a, b), (c, d) = (self._span(arg, scope) for arg in (term.args[-2:] * 2)[:2])
        ends = {
            "add": (a + c, b + d),
            "sub": (a - d, b - c),
            "neg": (-a, -b),
            "mul": (a * c, a * d, b * c, b * d),
            "min": (min(a, c), min(b, d)),
            "max": (max(a, c), max(b, d)),
            "if": (a, b, c, d),
        }[term.op]
        return _ANYWHERE if any(map(math.isnan, ends)) else (min(ends), max(ends))

    def _extent(self, term: Term, low: Term, high: Term, scope: Scope) -> tuple[Array, Array]:
        """The first int and the count of a range that holds all those between the bounds."""
        first, last = self._span(low, scope)[0], self._span(high, scope)[1]
        if not math.isfinite(last - first):
            return self.lib.extent(self.plain(low, scope), self.plain(high, scope), _sketch(term))
        if (last - first) * self.lib.epsilon > 1:
            raise self.lib.refusal(f"{last - first + 1:,.0f} terms in {self.lib.dtype}")
        return math.ceil(first), max(math.floor(last) - math.ceil(first) + 1, 0)

    def _hoist(self, body: Term, bound: int, scope: Scope) -> None:
        """Compute the loops and reductions in a body that are the same in each of its turns."""
        for part in _outermost_binders(body, bound):
            self.value(part, scope, Need.FACTOR)

    def _terms(self, term: Term, scope: Scope, body: Callable[[Scope], Any]) -> tuple[Any, Array] | None:
        """The values of the body of a reduction, and which of them count; None if there are none."""
        i, low, high, _ = term.args
        first, count = self._extent(term, low, high, scope)
        if is_known(count) and not count:
            return None
        self._hoist(term.args[3], i.mask, scope)
        bounds = self.plain(low, scope), self.plain(high, scope)
        span = (first, first + count - 1) if is_known(first, count) else _ANYWHERE

        def at(index: Array) -> Any:
            value, x = body(scope.inner({i: index}, {i: span})), self.lib.real(index)
            return value, () if is_known(*bounds) else (bounds[0] <= x) & (x <= bounds[1])

        values, counts = self.lib.each(first, count, at)
        return values, True if is_known(*bounds) else counts

    def _tally(self, term: Term, scope: Scope, need: Need) -> Number:
        if (grouped := self._by_group(term, scope)) is not None:
            return grouped
        body = term.args[3]
        found = self._terms(term, scope, lambda s: self.value(body, s, need) if need else self.plain(body, s))
        return 0.0 if found is None else self.numbers.total(self.select(found[1], found[0], 0.0))

    def _by_group(self, term: Term, scope: Scope) -> Array | None:
        """A sum with the condition `key(i) == j`, for all j in one pass."""
        i, low, high, body = term.args
        if body.op != "if" or body.args[2] is not ZERO or body.uses("exp"):
            return None
        conditions = conjuncts(body.args[0])
        for equation in conditions:
            for key, j in (equation.args, equation.args[::-1]) if equation.op == "eq" else ():
                rest = choose(all_of(c for c in conditions if c is not equation), body.args[1], ZERO)
                first, last = scope.spans.get(j, _ANYWHERE)
                if math.isfinite(last - first) and not any(part.has(j) for part in (key, rest, low, high)):
                    found = self._terms(
                        make("tally", i, low, high, rest),
                        scope,
                        lambda s, key=key, rest=rest: (self.plain(rest, s), self.plain(key, s)),  # type: ignore[misc]
                    )
                    if found is None:
                        return 0.0
                    (values, keys), counts = found
                    sums = self.lib.by_key(
                        self.lib.where(counts, values, 0.0), keys - first, int(last - first + 1)
                    )
                    return self.lib.take(sums, [scope.values[j] - first])
        return None

    def _mean(self, term: Term, scope: Scope, need: Need) -> Number:
        _, low, high, _ = term.args
        count = self.plain(high, scope) - self.plain(low, scope) + 1
        return self.numbers.over(self.value(make("tally", *term.args), scope, need), count)

    def _product(self, term: Term, scope: Scope, need: Need) -> Number:
        lib = self.lib
        found = self._terms(term, scope, lambda inner: self.value(term.args[3], inner, Need.LOGARITHM))
        if found is None:
            return 1.0
        factors = self.select(found[1], found[0], 1.0)
        mantissa, is_zero = parts(factors)[0], self.numbers.is_zero(parts(factors)[0])
        negatives, zeros = (lib.reduce("sum", lib.real(flags)) for flags in (mantissa < 0, is_zero))
        # One factor of 0 stays in the mantissa, where it has its slope.
        vanishing = lib.where(zeros > 1, 0.0, lib.reduce("sum", lib.where(is_zero, mantissa, 0.0)))
        sign = (1 - 2 * (negatives - 2 * lib.floor(negatives / 2))) * lib.where(zeros > 0, vanishing, 1.0)
        logarithms = lib.where(is_zero, parts(factors)[1], self.numbers.log(factors))
        return Wide(sign, lib.reduce("sum", logarithms))

    def _all(self, term: Term, scope: Scope, need: Need) -> Array:
        found = self._terms(term, scope, lambda inner: self.value(term.args[3], inner))
        return True if found is None else self.lib.reduce("all", self.lib.where(found[1], found[0], True))

    def _maximum(self, term: Term, scope: Scope, need: Need) -> Array:
        found = self._terms(term, scope, lambda inner: self.plain(term.args[3], inner))
        if found is None:
            return 0.0
        largest = self.lib.reduce("max", self.lib.where(found[1], found[0], -math.inf))
        return self.lib.where(
            self.plain(term.args[1], scope) <= self.plain(term.args[2], scope), largest, 0.0
        )

    def _array(self, term: Term, scope: Scope, need: Need) -> Row:
        i, count, body = term.args
        _, capacity = self._extent(term, ONE, count, scope)
        length = self.plain(count, scope)
        self._hoist(body, i.mask, scope)
        span, outer = (0, capacity - 1) if is_known(capacity) else _ANYWHERE, scope.inner({})
        return Row(
            capacity if is_known(length) else self.lib.maximum(length, 0.0),
            capacity,
            lambda at: self.value(body, outer.inner({i: at}, {i: span}), Need.FACTOR),
        )

    def _sort(self, term: Term, scope: Scope, need: Need) -> Row:
        lib = self.lib
        row: Row = self.value(term.args[0], scope)
        if is_known(row.capacity) and not row.capacity:
            return row
        values = lib.each(
            0, row.capacity, lambda at: lib.where(at < row.length, self.numbers.plain(row.at(at)), math.inf)
        )
        ordered = lib.sorted(values)
        return Row(row.length, row.capacity, lambda at: lib.take(ordered, [at]))

    def _loop(self, term: Term, scope: Scope, need: Need) -> Any:
        state, i, start, count, body = term.args
        lib, turns = self.lib, self.plain(count, scope)
        _, most = self._extent(term, ONE, count, scope)
        if is_known(most) and not most:
            return self.value(start, scope)
        self._hoist(body, state.mask | i.mask, scope)

        def turn(before: Any, index: Array) -> Any:
            inner = scope.inner({state: opened(lib, before), i: index}, {i: (0, most - 1)})
            after = self.value(body, inner, Need.FACTOR)
            return stored(
                lib, after if is_known(turns) else self.select(index < turns, after, inner.values[state])
            )

        return opened(lib, lib.loop(turn, stored(lib, self.value(start, scope, Need.FACTOR)), most))

    def _curve(self, term: Term, scope: Scope) -> Callable[[Array], Number]:
        x, body = term.args[0], term.args[3]
        self._hoist(body, x.mask, scope)
        return lambda at: self.value(body, scope.inner({x: at}), Need.FACTOR)

    def _over_range(self, term: Term, scope: Scope) -> tuple[Any, ...]:
        if any(part.op in ("integral", "sum") and not self._is_short(part, scope) for part in _inner(term)):
            raise self.lib.refusal("an integral or an open-ended sum that stands inside another")
        knots = [self.plain(knot, scope) for knot in knots_of(term, self.lib)]
        return (
            self._curve(term, scope),
            self.plain(term.args[1], scope),
            self.plain(term.args[2], scope),
            knots,
        )

    def _integral(self, term: Term, scope: Scope, need: Need) -> Number:
        return self.lib.integral(*self._over_range(term, scope))

    def _is_short(self, term: Term, scope: Scope) -> bool:
        """Whether it is a sum whose few terms are known while tracing."""
        _, low, high, _ = term.args
        if term.op != "sum" or any(x not in scope.values for x in (*low.variables, *high.variables)):
            return False
        return self._span(high, scope)[1] - self._span(low, scope)[0] < _MAX_TERMS

    def _sum(self, term: Term, scope: Scope, need: Need) -> Number:
        if self._is_short(term, scope):
            return self.value(make("tally", *term.args), scope, Need.LOGARITHM)
        return self.lib.series(*self._over_range(term, scope))

    def _root(self, term: Term, scope: Scope, need: Need) -> Array:
        if nesting(term.args[3]):
            raise self.lib.refusal("the `root` of an integral, a sum or another root")
        curve = self._curve(term, scope)
        bounds = [self.plain(bound, scope) for bound in term.args[1:3]]
        return self.lib.root(lambda x: self.numbers.plain(curve(x)), *bounds)


def _inner(term: Term) -> Iterator[Term]:
    """The subterms of a binder's body that have its variable."""
    return (part for part in postorder(term.args[3], using=BINDING) if part.has(term.args[0]))


def _outermost_binders(body: Term, bound: int) -> Iterator[Term]:
    """Those that have none of the `bound` variables, nor one that is bound on the way to them."""
    stack, seen = [(body, bound)], set()
    while stack:
        part, mask = stack.pop()
        if part in seen or not part.ops & BINDING:
            continue
        seen.add(part)
        if part.op in BINDERS and not part.mask & mask:
            yield part
        else:
            mask |= sum({part.args[at].mask for at, _ in BINDERS.get(part.op, ())})
            stack += [(arg, mask) for arg in part.args]


def _sketch(term: Term) -> str:
    return {"tally": "sum"}.get(term.op, term.op)
