"""Points that meet given conditions, drawn so that they often lie on an edge."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from pdfc.errors import LimitError
from pdfc.lab.soundness.edges import edges_of, solutions, value_of
from pdfc.numeric.multiprecision.evaluation import Value, evaluate
from pdfc.terms.arrays import listed
from pdfc.terms.terms import FALSE, NOTHING, ONE, PI, TRUE, ZERO, Term, make, num, postorder
from pdfc.terms.types import Type
from pdfc.terms.values import default_value

# A constant for each variable.
Point = dict[Term, Term]

_TRIES_PER_VARIABLE, _TRIES_PER_POINT = 14, 6
# Without one success by then, the conditions are taken to be out of reach.
_HOPELESS = 300
_BASES = 8
# A prime, so that no edge passes through a generic value by chance.
_GENERIC_DENOMINATOR = 1009


def _numbers(text: str) -> tuple[Term, ...]:
    return tuple(num(Fraction(number)) for number in text.split())


SIMPLEST = _numbers("0 1 -1 2 -2 1/2 -1/2 3 -3")


@dataclass(frozen=True)
class Palette:
    """The values to try, the distances to keep from an edge, and the largest size of a solved value."""

    numbers: tuple[Term, ...]
    offsets: tuple[Term, ...]
    reach: float


# Where quadrature must keep up, and where arithmetic is exact.
MODERATE = Palette(
    SIMPLEST + _numbers("0 1 -1 2 3/2 -3/2 1/4 -1/4 3/4 -3/4 5/2 -5/2 4 5"), _numbers("1/4 1/2 1 2"), 40
)
WIDE = Palette(
    (
        *SIMPLEST,
        *SIMPLEST,
        *_numbers("3/2 -3/2 1/3 -2/3 5/2 4 -4 7 -7 20 -20 1e-3 -1e-3 1e6 -1e6 1e-30 -1e-30 1e30 -1e30"),
        PI,
        make("neg", make("sqrt", num(2))),
    ),
    _numbers("1e-12 1/1000 1/2 1 2"),
    float("inf"),
)


class Points:
    """`conditions` are bools, or the predicates `integer` and `number`. `terms` show where the edges are.

    A `generic` variable avoids every edge that no condition forces it onto.
    """

    def __init__(
        self,
        variables: Sequence[Term],
        conditions: Sequence[Term],
        terms: Sequence[Term],
        palette: Palette,
        rng: random.Random,
        generic: Container[Term] = (),
    ) -> None:
        self.variables, self._conditions, self._generic = list(variables), conditions, generic
        self._palette, self._rng = palette, rng
        self._limits = edges_of(c for c in conditions if c.op not in ("integer", "number"))
        self._edges = edges_of(terms)
        own = [part.value for part in postorder(*terms, *conditions) if part.op == "num"]
        self._own = [
            num(sign * value + step)
            for value in dict.fromkeys(own)
            for sign, step in ((1, 0), (1, 0), (-1, 0), (1, 1), (1, -1))
            if abs(value) <= palette.reach
        ]
        if any(term.uses("sin", "cos", "tan") for term in terms) and not any(
            term.integrals for term in terms
        ):
            self._own += [make("div", PI, num(n)) for n in (2, -2, 2, 1)]

    def draw(self, count: int) -> Iterator[Point]:
        """Up to `count` different points."""
        seen: set[tuple[Term, ...]] = set()
        repeats = 0
        for attempt in range(max(count * _TRIES_PER_POINT, _HOPELESS)):
            point = self._attempt()
            if point is not None and (key := tuple(point[x] for x in self.variables)) not in seen:
                seen.add(key)
                yield point
            elif point is not None:
                repeats += 1
            if len(seen) >= count or repeats > count or (attempt >= _HOPELESS and not seen):
                return

    def _attempt(self) -> Point | None:
        """Each variable in turn gets a value that meets the conditions in which it is the last one open."""
        rng = self._rng
        order = sorted(rng.sample(self.variables, len(self.variables)), key=lambda x: x in self._generic)
        edginess = rng.choice((0.0, 0.25, 0.6))
        point: Point = {}
        values: dict[Term, Value] = {}
        assigned = 0
        for x in order:
            assigned |= x.mask
            conditions, limits, edges = (
                [term for term in terms if term.has(x) and not term.mask & ~assigned]
                for terms in (self._conditions, self._limits, self._edges)
            )
            for attempt in range(_TRIES_PER_VARIABLE):
                if not x.type.numeric:
                    twins = [point[y] for y in point if y.type == x.type]
                    value = (
                        rng.choice(twins) if twins and rng.random() < edginess else self._structure(x.type)
                    )
                elif forced := self._forced(x, conditions, values, attempt):
                    value = rng.choice(forced)
                elif rng.random() < edginess and x not in self._generic:
                    value = self._on_edge(x, rng.choice([limits, limits + edges]), point, values)
                else:
                    value = self._off_edge(x, limits if attempt else limits + edges, values)
                if self._admits(x, value):
                    point[x], values[x] = value, value_of(value)
                    if all(_holds(condition, point, values) for condition in conditions):
                        break
            else:
                return None
        return point if all(_holds(c, point, values) for c in self._conditions if not c.mask) else None

    def _admits(self, x: Term, value: Term) -> bool:
        if not x.type.numeric:
            return True
        size, reach = abs(value_of(value)), self._palette.reach
        return (x.type.kind == "real" or _is_whole(value_of(value))) and (
            not size or 1 / reach <= size <= reach
        )

    def _forced(self, x: Term, conditions: list[Term], values: dict[Term, Value], attempt: int) -> list[Term]:
        """Solutions of an equation; and, if luck has failed, values that make a number whole."""
        for condition in conditions:
            if condition.op == "eq" and condition.args[0].type.numeric:
                return solutions(make("sub", *condition.args), x, ZERO, values)
        for condition in conditions if attempt % 2 else ():
            if condition.op == "integer":
                return solutions(condition.args[0], x, num(self._rng.randint(-4, 6)), values)
        return []

    def _on_edge(self, x: Term, edges: list[Term], point: Point, values: dict[Term, Value]) -> Term:
        rng = self._rng
        if edges and rng.random() < 0.7 and (zeros := solutions(rng.choice(edges), x, ZERO, values)):
            return rng.choice(zeros)
        ties = [value.value for value in point.values() if value.op == "num"]
        if ties and rng.random() < 0.6:
            tie = rng.choice(ties)
            return num(rng.choice((tie, tie, -tie, 1 - tie, tie and 1 / tie)))
        return rng.choice(self._own or SIMPLEST)

    def _off_edge(self, x: Term, edges: list[Term], values: dict[Term, Value]) -> Term:
        rng = self._rng
        value = rng.choice(self._palette.numbers)
        zeros = solutions(rng.choice(edges), x, ZERO, values) if edges and rng.random() < 0.5 else []
        if zeros:
            offset = rng.choice((-1, 1)) * rng.choice(self._palette.offsets).value
            value = _shifted(rng.choice(zeros), offset * (rng.random() < 0.7 or x not in self._generic))
        elif rng.random() < 0.15:
            value = num(Fraction(rng.randint(-40, 40), 8))
        if x.type.kind == "int":
            return num(int(value_of(value)))
        if x in self._generic:
            jitter = rng.choice((-1, 1)) * rng.randint(10, 300)
            return _shifted(value, Fraction(jitter, _GENERIC_DENOMINATOR))
        return value

    def _structure(self, type_: Type) -> Term:
        rng = self._rng
        if type_.element:
            # Often with no sign, since most statistics need that of all the readings.
            items = [self._structure(type_.element) for _ in range(rng.choice((0, 1, 2, 2, 3)))]
            if type_.element.numeric and rng.random() < 0.6:
                items = [num(abs(item.value)) for item in items]
            return listed(items, default_value(type_.element))
        if type_.kind == "pair":
            return make("pair", *[self._structure(part) for part in type_.parts])
        if type_.kind == "sum":
            side = rng.randrange(2)
            return make(("inl", "inr")[side], self._structure(type_.parts[side]))
        choices = {"bool": (TRUE, FALSE), "unit": (NOTHING,), "int": SIMPLEST[:4]}
        return rng.choice(choices.get(type_.kind, SIMPLEST[:6]))

    def allows(self, point: Point) -> bool:
        return all(self._admits(x, value) for x, value in point.items()) and self._meets_conditions(point)

    def _meets_conditions(self, point: Point) -> bool:
        values = {x: value_of(value) for x, value in point.items()}
        return all(_holds(condition, point, values) for condition in self._conditions)

    @cached_property
    def bases(self) -> list[Point]:
        """Up to two points with few zeros and ties, which would hide a variable."""
        return sorted(self.draw(_BASES), key=lambda point: -len(set(point.values()) - {ZERO, ONE}))[:2]

    def without_conditions(self) -> Points:
        return Points(self.variables, (), (), MODERATE, self._rng)

    def moved(self, point: Point, x: Term, value: Term) -> Point | None:
        """With any value for `x`, in or out of reach. Another variable follows if an equation ties it to `x`."""
        if x.type.kind == "int" and not _is_whole(value_of(value)):
            return None
        point = point | {x: value}
        for condition in self._conditions:
            others = [y for y in condition.variables if y is not x and y.type.kind == "real"]
            if condition.op == "eq" and condition.has(x) and others and condition.args[0].type.numeric:
                values = {y: value_of(each) for y, each in point.items()}
                point |= zip(others[:1], self._forced(others[0], [condition], values, 0), strict=False)
        return point if self._meets_conditions(point) else None

    def shrink(self, point: Point, still_fails: Callable[[Point], bool]) -> Point:
        """Make the numbers of a failing point simpler, all copies of one at once where that works."""
        for x in self.variables:
            if x.type.numeric and x not in self._generic:
                simpler = SIMPLEST[: SIMPLEST.index(point[x])] if point[x] in SIMPLEST else SIMPLEST
                if point[x].op == "num" and point[x].value.denominator > 1 and abs(point[x].value) > 3:
                    simpler += (num(math.floor(point[x].value)), num(math.ceil(point[x].value)))
                for candidate in _replacements(point, x, simpler):
                    if self.allows(candidate) and still_fails(candidate):
                        point = candidate
                        break
        return point


def _replacements(point: Point, x: Term, values: Iterable[Term]) -> Iterator[Point]:
    copies = [y for y in point if point[y] is point[x]]
    for value in values:
        if len(copies) > 1:
            yield point | dict.fromkeys(copies, value)
        yield point | {x: value}


def _shifted(constant: Term, offset: Fraction) -> Term:
    return num(constant.value + offset) if constant.op == "num" else make("add", constant, num(offset))


def _is_whole(value: Value) -> bool:
    return isinstance(value, Fraction) and value.denominator == 1


def _holds(condition: Term, point: Point, values: dict[Term, Value]) -> bool:
    try:
        if condition.op == "number":
            [subject] = condition.args
            return bool(subject.args) or point.get(subject, subject).op == "num"
        if condition.op == "integer":
            return _is_whole(evaluate(condition.args[0], values))
        return bool(evaluate(condition, values))
    except LimitError:
        return False
