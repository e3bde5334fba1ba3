"""Summing out a chain of counts without bound, by the generating functions of populations.py."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from pdfc.frontend.formulas import density_of
from pdfc.rewrites.algebra.cases import guarded_by
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Poly, atom
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_NEGATIVE
from pdfc.rewrites.computed.draws import Draw, as_draw
from pdfc.rewrites.computed.enumeration import support
from pdfc.rewrites.computed.nests import Nest, opened, without_fixed
from pdfc.rewrites.computed.populations import Operations, Population, as_one_array, of_table
from pdfc.rewrites.computed.turns import Helpers, Turns
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.terms import (
    ONE,
    ZERO,
    Term,
    factors_of,
    fresh,
    make,
    num,
    operands,
    product,
    substitute,
    summands,
    summed,
    variables_in,
)
from pdfc.terms.types import INT, REAL, array_of

# With fewer readings, or no step between them, the table of sums or one numerical sum does as well.
_READINGS = 2
_MAX_BRANCHES = 32


@dataclass(frozen=True)
class _Count:
    """The weight of `point` under a mixture. It has `readings` in it, and `has_moved` since the first of them."""

    point: Poly
    branches: tuple[Population, ...]
    readings: int = 0
    has_moved: bool = False


@dataclass(frozen=True)
class _Link:
    """The density at `point` of a binomial draw from `source`, or of a Poisson draw with that rate."""

    source: Poly
    point: Poly
    chance: Term | None


_Factor = Term | _Count | _Link


class _Chain:
    """`factors` starts as those of the nest, each under its place. `free` has the bits of the counts outside it."""

    def __init__(self, nest: Nest, facts: Facts, free: int, known: dict[Term, _Count] | None = None) -> None:
        self.nest, self.facts, self.operations = nest, facts, Operations(facts)
        self.variables = dict.fromkeys(nest.variables)
        self._summed = sum(x.mask for x in nest.variables if x.type is INT)
        self.counts = free | self._summed
        self.is_long = False
        self.guards: list[Term] = []
        self.changed: set[int] = set()
        self._known = known or {}
        self._guard_of: dict[int, Term] = {}
        self.written = list(nest.factors)
        self.factors = {at: self._read(at, factor) for at, factor in enumerate(nest.factors)}
        self.holding: dict[Term, set[int]] = {x: set() for x in variables_in(self.counts)}
        for at, factor in self.factors.items():
            self._hold(at, factor)
        for at in range(len(self.written)):
            self._count_survivors(at)

    def _hold(self, at: int, factor: _Factor) -> None:
        self.factors[at] = factor
        for x in _variables_of(factor):
            self.holding.get(x, set()).add(at)

    def _release(self, at: int) -> None:
        for x in _variables_of(self.factors.pop(at)):
            self.holding.get(x, set()).discard(at)

    def _count_survivors(self, at: int) -> None:
        """Where a binomial draw from n is only ever subtracted from n, its variable stands for the difference."""
        link = self.factors[at]
        if not isinstance(link, _Link) or link.chance is None:
            return
        x, source = link.point.term, link.source.term
        if x not in self.variables or source.has(x):
            return
        users = sorted(self.holding[x] - {at})
        if not users or not all(self.written[place].mask & source.mask for place in users):
            return
        written = {p: substitute(self.written[p], {x: make("sub", source, x)}) for p in (at, *users)}
        read = {place: self._read(place, factor) for place, factor in written.items()}
        if not any(source.has(y) for place in users for y in _variables_of(read[place])):
            for place, factor in read.items():
                self._release(place)
                self._hold(place, factor)
                self.written[place] = written[place]

    def _read(self, at: int, factor: Term) -> _Factor:
        normal = self.facts.normal
        if factor in self._known:
            return self._known[factor]
        if not factor.mask & self.counts:
            return factor
        if (draw := _whole_draw("Binomial", factor)) and (binomial := self._binomial(at, draw, factor)):
            return binomial
        if (draw := _whole_draw("Poisson", factor)) and draw.parameters[0].mask & self.counts:
            return _Link(normal(draw.parameters[0]), normal(draw.point), None)
        if (
            factor.op == "bracket"
            and factor.args[0].op == "eq"
            and all(s.type is INT for s in factor.args[0].args)
        ):
            return _Count(normal(make("sub", *factor.args[0].args)), (Population(),))
        return self._mixture(factor) or self._few(factor) or factor

    def _binomial(self, at: int, draw: Draw, factor: Term) -> _Count | _Link | None:
        (size, chance), normal = draw.parameters, self.facts.normal
        if chance.mask & self.counts:
            return None
        source, point = normal(size), normal(draw.point)
        valid = make("bracket", make("le_le", ZERO, chance, ONE))
        if not source.mask & self._summed and point.mask & self._summed:
            # A chain starts here, from a literal, a parameter or a result.
            is_count = make("bracket", make("le", ZERO, source.term))
            start = Population(least=source.term, factor=product([is_count, valid]))
            return self._few(factor) or _Count(point, (self.operations.thinned(start, chance),))
        if not source.mask & self.counts:
            return None
        self._guard_of[at] = valid
        if point.mask & source.mask & self.counts and not (source - point).mask & source.mask & self.counts:
            return _Link(source, source - point, self.operations.plain("1 - p", p=chance))
        return _Link(source, point, chance)

    def _mixture(self, factor: Term) -> _Count | None:
        """Of Poisson draws, each with any weight."""
        points, branches = set(), []
        for part in summands(factor):
            nest = opened(part)
            counting = [f for f in nest.factors if f.mask & self.counts]
            draw = _whole_draw("Poisson", counting[0]) if len(counting) == 1 and not nest.variables else None
            if draw is None or draw.valid.mask & self.counts:
                return None
            points.add(self.facts.normal(draw.point))
            weight = product([*(f for f in nest.factors if f is not counting[0]), draw.valid])
            branches.append(Population(draw.parameters[0], factor=weight))
        return _Count(points.pop(), tuple(branches)) if len(points) == 1 else None

    def _few(self, factor: Term) -> _Count | None:
        """A draw with a literal range."""
        for name in ("Binomial", "UniformInt", "Hypergeometric"):
            if (draw := _whole_draw(name, factor)) and not draw.valid.mask & self.counts:
                x = fresh("x", INT, factor)
                density = density_of(DISTRIBUTIONS[name], draw.parameters, x)
                if values := support(make("total", x, density), self.facts):
                    return _Count(self.facts.normal(draw.point), (of_table(density, x, values),))
        return None

    def run(self) -> None:
        """Take steps for as long as there are any."""
        waiting = list(self.holding)
        while waiting:
            x = waiting.pop()
            if x in self.holding and (at := self._step(x)) is not None:
                waiting += [y for y in (x, *_variables_of(self.factors[at])) if y in self.holding]

    def _step(self, x: Term) -> int | None:
        places = sorted(self.holding[x])
        counts = [(at, f) for at in places if isinstance(f := self.factors[at], _Count)]
        links = [(at, f) for at in places if isinstance(f := self.factors[at], _Link)]
        for at, count in counts:
            for other, link in links:
                if not link.point.mask & self.counts and (seen := self._observed(count, link)):
                    return self._put(at, seen, other)
        if x not in self.variables:
            return None
        if len(counts) == len(places) == 1 and self._slope(counts[0][1].point, x):
            return self._put(places[0], summed(branch.mass for branch in counts[0][1].branches), gone=x)
        if len(places) != 2 or not counts or not (slope := self._slope(counts[0][1].point, x)):
            return None
        (at, count), other = counts[0], places[1] if places[0] == counts[0][0] else places[0]
        second = self.factors[other]
        new = None
        if isinstance(second, _Link) and not second.point.has(x):
            new = self._thinned(count, second)
        elif isinstance(second, _Count) and (other_slope := self._slope(second.point, x)):
            new = self._added(count, second, slope == other_slope)
        return None if new is None or new.point.has(x) else self._put(at, new, other, x)

    def _slope(self, point: Poly, x: Term) -> int:
        """1 or -1, or else 0."""
        line = self.facts.linear(point, x)
        return int(line[0].number or 0) if line and line[0].number in (1, -1) else 0

    def _put(self, at: int, new: _Factor, other: int | None = None, gone: Term | None = None) -> int:
        for place in (at,) if other is None else (at, other):
            self._release(place)
            self.changed.add(place)
            self.guards += [self._guard_of.pop(place)] if place in self._guard_of else []
        self.is_long |= isinstance(new, _Count) and new.has_moved and new.readings >= _READINGS
        if gone is not None:
            del self.holding[gone], self.variables[gone]
        self._hold(at, new)
        return at

    def moved(self, count: _Count, point: Poly) -> list[Population] | None:
        """The branches for a point that differs by a known amount, if none can be negative."""
        gap = point - count.point
        if gap.mask & self.counts or gap.term.type is not INT:
            return None
        branches = [self.operations.shifted(branch, gap.term) for branch in count.branches]
        leasts = [b.least for b in branches if make("bracket", make("le", ZERO, b.least)) not in self.guards]
        return None if any(self.facts.sign_of(least) & NEGATIVE for least in leasts) else branches

    def _observed(self, count: _Count, link: _Link) -> _Count | None:
        y, operations = link.point.term, self.operations
        if link.chance is not None:
            point, branches = link.source, self.moved(count, link.source)
            seen = branches and tuple(operations.counted(branch, link.chance, y) for branch in branches)
        else:
            point, seen = count.point, self._heard(count, link.source, y)
        if not seen:
            return None
        self.guards.append(make("bracket", make("le", ZERO, y)))
        return replace(count, point=point, branches=seen, readings=count.readings + 1)

    def _heard(self, count: _Count, rate: Poly, y: Term) -> tuple[Population, ...] | None:
        x = next((x for x in count.point.term.variables if x.mask & self.counts), None)
        line = x and self.facts.linear(rate, x)
        if not x or not line or not (slope := self._slope(count.point, x)):
            return None
        each = line[0].scale(slope)
        noise = self.facts.expand(rate - self.facts.times(each, count.point))
        branches = self.moved(count, count.point)
        # With a negative part, the rate would be valid for some counts only.
        if branches is None or any(
            part.mask & self.counts or self._valid.sign(part) & NEGATIVE for part in (each, noise)
        ):
            return None
        return tuple(self.operations.heard(branch, each.term, noise.term, y) for branch in branches)

    @cached_property
    def _valid(self) -> Facts:
        """What the priors and the chances say of the reals, wherever the product is not 0."""
        parts = [part for factor in self.nest.factors for part in factors_of(factor)]
        brackets = [part for part in parts if part.op == "bracket"]
        conditions = [c for bracket in brackets for c in operands("and", bracket.args[0])]
        about_reals = dict.fromkeys(c for c in conditions if c.mask and not c.mask & self.counts)
        return guarded_by(product(make("bracket", c) for c in about_reals), self.facts) or self.facts

    def _thinned(self, count: _Count, link: _Link) -> _Count | None:
        branches = self.moved(count, link.source)
        if branches is None or link.chance is None:
            return None
        thinned = tuple(self.operations.thinned(branch, link.chance) for branch in branches)
        return _Count(link.point, thinned, count.readings, count.readings > 0)

    def _added(self, a: _Count, b: _Count, is_difference: bool) -> _Count | None:
        if is_difference and _is_equation(a):
            a = replace(a, point=-a.point)
        elif is_difference and _is_equation(b):
            b = replace(b, point=-b.point)
        elif is_difference:
            return None
        if len(a.branches) * len(b.branches) > _MAX_BRANCHES:
            return None
        branches = tuple(self.operations.together(one, two) for one in a.branches for two in b.branches)
        readings = a.readings + b.readings
        return _Count(a.point + b.point, branches, readings, readings > 0)

    def left(self) -> Nest:
        factors = list(dict.fromkeys(self.guards))
        gone = set(self.nest.variables) - set(self.variables)
        for at, factor in sorted(self.factors.items()):
            if at not in self.changed:
                # A count that is gone can only stand where it cancels, as in `n - n`.
                written = self.written[at]
                factors.append(substitute(written, {x: ZERO for x in written.variables if x in gone}))
            elif isinstance(factor, _Count):
                factors.append(summed(self.operations.at(b, factor.point.term) for b in factor.branches))
            elif isinstance(factor, Term):
                factors.append(factor)
        return Nest(list(self.variables), factors)


def _whole_draw(name: str, factor: Term) -> Draw | None:
    draw = as_draw(name, factor)
    return draw if draw and draw.point.type is INT else None


def _is_equation(count: _Count) -> bool:
    return count.branches == (Population(),)


def _variables_of(factor: _Factor) -> tuple[Term, ...]:
    if isinstance(factor, Term):
        return factor.variables
    return factor.point.term.variables + (factor.source.term.variables if isinstance(factor, _Link) else ())


def _as_mixed_poissons(nest: Nest, whole: Term) -> Nest:
    """A negative binomial draw, as the first count may be, is a Poisson draw with a gamma rate."""
    for at, factor in enumerate(nest.factors):
        geometric, draw = _whole_draw("Geometric", factor), _whole_draw("NegativeBinomial", factor)
        if geometric is not None:
            draw = geometric._replace(
                parameters=[ONE, *geometric.parameters], point=make("sub", geometric.point, ONE)
            )
        if draw and draw.point.mask & ~whole.mask and all(p.op == "num" for p in draw.parameters):
            shape, p = (parameter.value for parameter in draw.parameters)
            if shape > 0 and 0 < p < 1:
                rate = fresh("rate", REAL, whole, *nest.variables)
                prior = density_of(DISTRIBUTIONS["Gamma"], [num(shape), num((1 - p) / p)], rate)
                count = density_of(DISTRIBUTIONS["Poisson"], [rate], draw.point)
                return Nest(
                    [rate, *nest.variables], [*nest.factors[:at], prior, count, *nest.factors[at + 1 :]]
                )
    return nest


def sum_out_counts(term: Term, facts: Facts) -> Term | None:
    if not term.uses("binom"):
        return None
    nest = _as_mixed_poissons(without_fixed(opened(term)), term)
    if not any(factor.uses("fact") for factor in nest.factors):
        return None
    results = sum(x.mask for x in term.variables if x.type is INT and x.mask & facts.leading)
    chain = _Chain(nest, facts, results)
    chain.run()
    return chain.left().term if chain.is_long else None


def chain_of_counts(term: Term, facts: Facts, helpers: Helpers) -> Term | None:
    """The state of the loop is one population: its weights, its least count and the rate of its crowd."""
    turns = Turns(term, facts)
    if [leaf.type for leaf in turns.leaves] != [INT] or not term.uses("binom") or not term.uses("fact"):
        return None
    if turns.first.uses("previous"):
        return None  # that is the state of an outer loop
    [state], scope = turns.leaves, turns.in_a_turn(turns.scope) or turns.scope
    weights, least = turns.fresh("w", array_of(REAL)), turns.fresh("least", INT)
    rate = turns.fresh("rate", REAL)
    carried = Population(rate, weights, least, make("sub", make("len", weights), ONE))
    crowd = _one_population(turns.step, state, scope, Population(rate))
    if crowd is None or (crowd.weights is None and crowd.least is ZERO):
        return None  # a Poisson count stays one, which needs no array
    first = _one_population(turns.first, state, turns.scope, carried)
    inside = scope.assume(atom(least), NON_NEGATIVE) or scope
    new = first and _one_population(turns.step, state, inside, carried)
    if first is None or new is None:
        return None

    def parts(population: Population, facts: Facts) -> dict[Term, Term]:
        array = as_one_array(replace(population, factor=helpers.shorten(population.factor, facts)), facts)
        return {weights: array, least: population.least, rate: helpers.shorten(population.rate, facts)}

    last = turns.looped(parts(first, turns.scope), parts(new, inside))
    return turns.at_the_point(substitute(Operations(facts).at(carried, state), last))


def _one_population(density: Term, state: Term, facts: Facts, before: Population) -> Population | None:
    """The population that a density in `state` is, where `previous` is `before`."""
    nest = without_fixed(opened(density))
    known = {f: _Count(facts.normal(f.args[0]), (before,)) for f in nest.factors if f.op == "previous"}
    chain = _Chain(nest, facts, state.mask, known)
    chain.run()
    counts = [factor for factor in chain.factors.values() if isinstance(factor, _Count)]
    others = [factor for factor in chain.factors.values() if isinstance(factor, Term)]
    if chain.variables or len(counts) != 1 or len(counts) + len(others) < len(chain.factors):
        return None
    branches = chain.moved(counts[0], atom(state))
    if branches is None or len(branches) != 1:
        return None
    factor = product([*dict.fromkeys(chain.guards), *others, branches[0].factor])
    return None if factor.has(state) or factor.uses("previous") else replace(branches[0], factor=factor)
