"""The law of total expectation: a term of a program's draws is averaged over one at a time, the last first.

The mean of a sum is then that of its parts, and the mean of a compound law needs no density of it.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import reduce

from pdfc.numeric.build import choose, either, minus, plus, times
from pdfc.queries.draws import Draw, Draws
from pdfc.queries.polynomials import CONSTANT, Expansion, Monomial, TooLongError, folded, raised
from pdfc.queries.powers import POWERS, Powers, mean_power
from pdfc.stack import deep_recursion
from pdfc.terms.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    make,
    nesting,
    num,
    substitute,
    transform,
    var,
)
from pdfc.terms.values import default_value

# Stands for the size of a draw in a moment that diverges.
HUGE = var("%huge")
_MAX_INTEGRALS = 60  # given to the simplifier for one mean
_MAX_NESTING = 3  # deeper integrals cannot be evaluated
_MAX_WEIGHTS = 16  # the product of more is better collected by the compiler
_MAX_SIZE = 1500  # of an integrand


class _GaveUpError(Exception):
    pass


def by_table(draws: Draws, term: Term) -> Term | None:
    """The weighted mean of the term, if the table of powers is enough. It is a polynomial in `HUGE`."""
    return _Averaging(draws, None).mean(term)


def by_integrals(draws: Draws, term: Term, reduced: Callable[[Term], Term]) -> Term | None:
    """The weighted mean of the term, where it exists. What the table lacks is an integral over one draw."""
    return _Averaging(draws, reduced).mean(term)


def divergence(mean: Term) -> tuple[Term, Term]:
    """For a mean by the table: the condition that it needs a moment that diverges, and its value otherwise."""
    with deep_recursion():
        coefficients = dict(Expansion(HUGE, positive=True).of(mean))
    finite, condition = coefficients.pop(CONSTANT, ZERO), FALSE
    for coefficient in coefficients.values():
        condition = either(condition, folded(make("ne", coefficient, ZERO)))
    return condition, finite


class _Averaging:
    def __init__(self, draws: Draws, reduced: Callable[[Term], Term] | None) -> None:
        self._draws, self._reduced = draws, reduced
        self._integrals = 0

    def mean(self, term: Term) -> Term | None:
        """A weight joins in at its last draw. Before that it would be copied into every case of a later one."""
        if len(self._draws.weights) > _MAX_WEIGHTS:
            return None
        term, *waiting = (transform(part, folded) for part in (term, *self._draws.weights))
        try:
            with deep_recursion():
                for number, draw in reversed(list(enumerate(self._draws.draws.values()))):
                    term = reduce(times, [*(w for w in waiting if w.has(draw.variable)), term])
                    waiting = [weight for weight in waiting if not weight.has(draw.variable)]
                    term = self._over(draw, number, term) if term.has(draw.variable) else term
        except (_GaveUpError, TooLongError):
            return None
        return reduce(times, [*waiting, term])

    def _over(self, draw: Draw, number: int, term: Term) -> Term:
        x, powers = draw.variable, POWERS.get(draw.distribution.name)
        if cases := _cases(draw):
            return _sum([times(chance, _at(term, x, value)) for value, chance in cases])
        expansion = Expansion(x, positive=bool(powers and powers.power))
        polynomial = expansion.of(term)
        if powers is None or any(key.others for key in polynomial):
            is_last = not any(y is not x and y in self._draws.draws for y in term.variables)
            if is_last and len(polynomial) > 1 and term.size <= _MAX_SIZE:
                return self._integral(draw, term)  # its terms might diverge apart
            return _sum([times(c, self._of(draw, number, key)) for key, c in polynomial.items()])
        # About its own centre, a narrow draw has moments that do not cancel.
        shift = transform(draw.formula(powers.shift), folded)
        centred = expansion.of(substitute(term, {x: plus(shift, x)}))
        return _sum([times(c, self._power(draw, number, powers, key.degree)) for key, c in centred.items()])

    def _of(self, draw: Draw, number: int, monomial: Monomial) -> Term:
        if monomial == CONSTANT:
            return ONE
        if monomial.others or draw.distribution.name not in POWERS:
            return self._integral(draw, monomial.term(draw.variable))
        return self._over(draw, number, monomial.term(draw.variable))

    def _power(self, draw: Draw, number: int, powers: Powers, k: Fraction) -> Term:
        if not k:
            return ONE
        value = mean_power(draw, powers, k)
        exists = transform(draw.formula(powers.above if k > 0 else powers.below, k=num(k)), folded)
        if value and (exists is TRUE or self._draws.decide(exists)):
            return transform(value, folded)
        if self._reduced or value is None:
            return self._integral(draw, raised(minus(draw.variable, draw.formula(powers.shift)), k))
        # Each end of each draw has a size of its own, so that two moments that diverge do not cancel.
        size = times(num(1 + Fraction(1, 1009 + 2 * number + (k < 0))), HUGE)
        return choose(exists, value, raised(size, abs(k)))

    def _integral(self, draw: Draw, term: Term) -> Term:
        self._integrals += 1
        if self._reduced is None or self._integrals > _MAX_INTEGRALS or term.size > _MAX_SIZE:
            raise _GaveUpError
        x = draw.variable
        mean = self._reduced(make("total", x, times(term, draw.density)))
        if nesting(mean) > _MAX_NESTING:
            raise _GaveUpError
        if draw.guard is TRUE or transform(draw.validity, folded) is TRUE:
            return mean
        return choose(draw.guard, mean, _at(term, x, default_value(x.type)))


def _cases(draw: Draw) -> list[tuple[Term, Term]]:
    """The values and their chances, for a draw that lists them. These sum to 1 where it is not made, too."""
    chances = [transform(argument, folded) for argument in draw.arguments]
    if draw.distribution.name == "Bernoulli":
        return [(TRUE, chances[0]), (FALSE, minus(ONE, chances[0]))]
    if draw.distribution.name == "Categorical":
        return [(num(k), choose(draw.guard, chance, num(int(k == 0)))) for k, chance in enumerate(chances)]
    return []


def _at(term: Term, x: Term, value: Term) -> Term:
    return transform(substitute(term, {x: value}), folded)


def _sum(terms: list[Term]) -> Term:
    total = ZERO
    for term in terms:
        total = plus(total, term)
    return total
