"""Counts whose generating function is a polynomial times an exponential: `s^least*A(s)*exp(rate*(s - 1))`.

Such a count is a few individuals, whose number has the weights A, and a Poisson crowd. Thinning, adding and
observing keep that form, and each is one finite sum of positive terms for each new weight.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

from pdfc.frontend.reading import parse_term
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Poly, magnitude
from pdfc.terms.arrays import element
from pdfc.terms.terms import ONE, ZERO, Term, chain, fresh, make, num, product, substitute, summed
from pdfc.terms.types import INT, REAL, array_of

_WHOLE = ("i", "j", "n", "y", "least", "last", "other")
_WEIGHTS = array_of(REAL)


@cache
def _template(text: str) -> Term:
    return parse_term(text, dict.fromkeys(_WHOLE, INT))


def _formula(text: str, values: Mapping[str, Term]) -> Term:
    template = _template(text)
    return substitute(template, {x: values[x.value] for x in template.variables})


_POISSON = "exp(-rate)*rate^n/gamma(other)"
_BINOMIAL = "binom(n, i)*p^i*q^other"


@dataclass(frozen=True)
class Population:
    """`weights[j]`, for j up to `last`, is that of `least + j` individuals. With no array, there are just `least`."""

    rate: Term = ZERO
    weights: Term | None = None
    least: Term = ZERO
    last: Term = ZERO
    factor: Term = ONE

    def weight(self, j: Term) -> Term:
        return ONE if self.weights is None else make("index", self.weights, j)

    @property
    def mass(self) -> Term:
        [j] = _indices("j", self)
        return product([self.factor, _sum(self, j, ZERO, self.last, self.weight(j))])


def _indices(names: str, population: Population, *others: Term) -> list[Term]:
    """The one called j runs through the weights, so with no array it is 0."""
    parts = [population.rate, population.least, population.last, population.weights or ZERO]
    is_single = population.weights is None
    return [ZERO if is_single and name == "j" else fresh(name, INT, *parts, *others) for name in names]


def _sum(population: Population, j: Term, low: Term, high: Term, body: Term) -> Term:
    """The one term of a population with no array must be 0 by itself outside the bounds."""
    return body if population.weights is None else make("tally", j, low, high, body)


class Operations:
    """Each gives the population after a step, for valid parameters."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts

    def plain(self, text: str, **values: Term) -> Term:
        """Collected, with what is subtracted at the end. No rule writes out the inside of an array."""
        poly = self.facts.normal(_formula(text, values))
        parts = [Poly({monomial: magnitude(c)}).term for monomial, c in poly.ordered()]
        signs = [c > 0 for _, c in poly.ordered()]
        added = summed(part for part, is_added in zip(parts, signs, strict=True) if is_added)
        return chain(
            "sub", [added, *(part for part, is_added in zip(parts, signs, strict=True) if not is_added)], ZERO
        )

    def _binomial(self, n: Term, i: Term, p: Term, q: Term) -> Term:
        return _formula(_BINOMIAL, {"n": n, "i": i, "p": p, "q": q, "other": self.plain("n - i", n=n, i=i)})

    def _poisson(self, rate: Term, n: Term) -> Term:
        if rate is ZERO:
            return make("bracket", make("eq", n, ZERO))
        return _formula(_POISSON, {"rate": rate, "n": n, "other": self.plain("n + 1", n=n)})

    def _with_weights(self, old: Population, i: Term, last: Term, body: Term) -> Population:
        if last is ZERO:
            factor = product([old.factor, substitute(body, {i: ZERO})])
            return replace(old, weights=None, last=ZERO, factor=factor)
        return replace(old, weights=make("array", i, self.plain("last + 1", last=last), body), last=last)

    def _fewest(self, population: Population, i: Term) -> Term:
        """The first place with at least i individuals."""
        least = population.least
        return i if least is ZERO else make("max", ZERO, self.plain("i - least", i=i, least=least))

    def at(self, population: Population, point: Term) -> Term:
        """The weight of one count."""
        [j], least = _indices("j", population, point), population.least
        beyond = self.plain("n - least", n=point, least=least)
        guard = make("bracket", make("le", ZERO, beyond))
        if population.rate is ZERO and population.weights is not None:
            inside = make("bracket", make("le_le", ZERO, beyond, population.last))
            return product([inside, population.factor, population.weight(beyond)])
        crowd = self._poisson(population.rate, make("sub", beyond, j))
        terms = _sum(
            population, j, ZERO, make("min", beyond, population.last), product([population.weight(j), crowd])
        )
        return product([guard, population.factor, terms])

    def shifted(self, population: Population, by: Term) -> Population:
        return replace(population, least=self.plain("least + n", least=population.least, n=by))

    def thinned(self, population: Population, p: Term) -> Population:
        """Each individual stays with the chance p."""
        old, (i, j) = population, _indices("ij", population, p)
        stay = self._binomial(self.plain("least + j", least=old.least, j=j), i, p, self.plain("1 - p", p=p))
        body = _sum(old, j, self._fewest(old, i), old.last, product([old.weight(j), stay]))
        new = self._with_weights(old, i, self.plain("least + last", least=old.least, last=old.last), body)
        return replace(new, least=ZERO, rate=self.plain("rate*p", rate=old.rate, p=p))

    def counted(self, population: Population, p: Term, y: Term) -> Population:
        """Each is seen with the chance p, and y are. Of the few, i are missed; the crowd makes up the others."""
        old, (i, j) = population, _indices("ij", population, p, y)
        few = self.plain("least + j", least=old.least, j=j)
        missed = self._binomial(few, i, self.plain("1 - p", p=p), p)
        new_ones = self._poisson(
            self.plain("rate*p", rate=old.rate, p=p), self.plain("y - n + i", y=y, n=few, i=i)
        )
        high = make("min", old.last, self.plain("y + i - least", y=y, i=i, least=old.least))
        body = _sum(old, j, self._fewest(old, i), high, product([old.weight(j), missed, new_ones]))
        new = self._with_weights(old, i, self.plain("least + last", least=old.least, last=old.last), body)
        return replace(new, least=y, rate=self.plain("rate*(1 - p)", rate=old.rate, p=p))

    def heard(self, population: Population, each: Term, noise: Term, y: Term) -> Population:
        """A Poisson count with the rate `each*n + noise` is y. Each turn of the loop multiplies by that rate."""
        old, (i, turn) = population, _indices("it", population, each, noise, y)
        values = {"c": each, "b": noise, "n": self.plain("least + i", least=old.least, i=i)}
        rate = self.plain("rate*exp(-c)", rate=old.rate, c=each)
        last = self.plain("last + y", last=old.last, y=y)
        count = self.plain("last + 1", last=last)
        before = make("bracket", make("eq", i, ZERO)) if old.weights is None else old.weight(i)
        first = make("array", i, count, product([before, _formula("exp(-c*n)", values)]))
        state = fresh("w", _WEIGHTS, first, rate, noise)
        values |= {"rate": rate, "j": turn, "u": element(state, i), "v": element(state, make("sub", i, ONE))}
        step = make("array", i, count, _formula("((c*n + b)*u + c*rate*v)/(j + 1)", values))
        factor = product([old.factor, self.plain("exp(u - v - b)", u=rate, v=old.rate, b=noise)])
        return Population(rate, make("loop", state, turn, first, y, step), old.least, last, factor)

    def together(self, a: Population, b: Population) -> Population:
        both = Population(
            self.plain("u + v", u=a.rate, v=b.rate),
            a.weights or b.weights,
            self.plain("least + other", least=a.least, other=b.least),
            self.plain("last + other", last=a.last, other=b.last),
            product([a.factor, b.factor]),
        )
        if a.weights is None or b.weights is None:
            return both
        i, j = _indices("ij", both, b.weights)
        low = make("max", ZERO, self.plain("i - last", i=i, last=a.last))
        body = make("mul", a.weight(make("sub", i, j)), b.weight(j))
        return self._with_weights(both, i, both.last, make("tally", j, low, make("min", i, b.last), body))


def of_table(density: Term, x: Term, values: range) -> Population:
    """A count with few values, from its density in x."""
    i = fresh("i", INT, density)
    weights = make("array", i, num(len(values)), substitute(density, {x: summed([num(values.start), i])}))
    return Population(ZERO, weights, num(values.start), num(len(values) - 1))


def as_one_array(population: Population, facts: Facts) -> Term:
    """The weights times the factor."""
    [i] = _indices("i", population, population.factor)
    count = Operations(facts).plain("last + 1", last=population.last)
    weights = population.weights
    body = ONE if weights is None else element(weights, i)
    return make("array", i, count, product([population.factor, body]))
