"""Reading an integral as one over Gaussian draws, and the quadratic forms in which it uses them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from pdfc.frontend.formulas import density_of
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import ARITHMETIC, LARGE_EXPANSION
from pdfc.rewrites.algebra.poly import NIL, Poly, factor_has
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.rewrites.computed.binders import nest_of, nested
from pdfc.rewrites.matching.patterns import matches
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.terms import BINDERS, DATA, ONE, ZERO, Term, make, num, postorder, product, summed, var

_MEAN, _SD, _VALUE = var("?mean"), var("?sd"), var("?x")

# The coefficient of each product of at most two variables. A product is given by their positions, in order.
Form = dict[tuple[int, ...], Poly]


@dataclass(frozen=True)
class Draw:
    variable: Term
    mean: Term
    sd: Term

    @property
    def density(self) -> Term:
        return density_of(DISTRIBUTIONS["Gaussian"], [self.mean, self.sd], self.variable)

    @property
    def variance(self) -> Term:
        """Where the draw is valid."""
        return self.sd.args[0] if self.sd.op == "sqrt" else make("power", self.sd, num(2))

    @property
    def validity(self) -> Term:
        return make("bracket", make("lt", ZERO, self.sd))


@dataclass(frozen=True)
class Nest:
    """The integral over `variables` of the `factors`, times `last`: a Dirac, which keeps its place, or 1.

    In `scope` the deviation of each of the Gaussian `draws` is positive, as it is wherever the body is not 0.
    """

    variables: list[Term]
    factors: list[Term]
    last: Term
    draws: list[Draw]
    scope: Facts

    def uses(self, block: Sequence[Draw]) -> list[Term]:
        """All of the body but the densities of some draws."""
        own = {draw.density for draw in block}
        return [*(factor for factor in self.factors if factor not in own), self.last]

    def multiplied(self) -> int:
        """The variables in a power, or on both sides of a product, other than by the formula of a Gaussian."""
        parts = [self.last]
        for factor in self.factors:
            draw = _as_draw(factor)
            parts += [draw.variable, draw.mean, draw.sd] if draw else [factor]
        mask = 0
        for part in postorder(*parts):
            if part.op == "power":
                mask |= part.args[0].mask
            elif part.op == "mul":
                mask |= part.args[0].mask & part.args[1].mask
        return mask

    def with_block(self, block: Sequence[Draw], densities: dict[Term, Term], uses: list[Term]) -> Term:
        """The integral with other variables and their densities in the place of `block`, and with new `uses`."""
        gone = {draw.variable for draw in block}
        guards = dict.fromkeys(draw.validity for draw in block if draw.sd.op != "num")
        weight = product([*guards, *uses[:-1], *densities.values()])
        body = weight if uses[-1] is ONE else make("mul", weight, uses[-1])
        return nested([*densities, *(x for x in self.variables if x not in gone)], body)


@cache
def _pattern() -> Term:
    return Draw(_VALUE, _MEAN, _SD).density


def _as_draw(term: Term) -> Draw | None:
    found = matches(_pattern(), term) if term.op == "mul" and term.args[1].op == _pattern().args[1].op else []
    return Draw(*(found[0][hole] for hole in (_VALUE, _MEAN, _SD))) if found else None


def _factors(term: Term) -> Iterator[Term]:
    """A Gaussian's density stays whole."""
    waiting = [term]
    while waiting:
        part = waiting.pop()
        if part.op == "mul" and _as_draw(part) is None:
            waiting += part.args[::-1]
        elif part is not ONE:
            yield part


def gaussian_nest(term: Term, facts: Facts) -> Nest | None:
    """None unless at least two of the variables are Gaussian draws."""
    variables, body = nest_of(term)
    if sum(x.type.kind == "real" for x in variables) < 2 or body.ops & DATA:
        return None
    weight, last = body.args if body.op == "mul" and body.args[1].op == "Dirac" else (body, ONE)
    factors = list(_factors(weight))
    draws: dict[Term, Draw] = {}
    scope: Facts | None = facts
    reals, counts = {x for x in variables if x.type.kind == "real"}, Counter(factors)
    for draw in filter(None, map(_as_draw, factors)):
        x = draw.variable
        is_own = x in reals and not draw.mean.has(x) and not draw.sd.has(x)
        if scope and is_own and x not in draws and counts[draw.density] == 1:
            draws[x] = draw
            scope = scope.assume(scope.normal(draw.sd), POSITIVE)
    if scope is None or len(draws) < 2:
        return None
    return Nest(variables, factors, last, list(draws.values()), scope)


def form_of(term: Term, variables: Sequence[Term], scope: Facts) -> Form | None:
    """None unless the term is a polynomial of degree at most 2 in the variables."""
    poly = scope.normal(term)
    for x in variables:
        poly = scope.expand(poly, LARGE_EXPANSION, x)
    form: Form = {}
    for monomial, coefficient in poly.terms.items():
        positions, others = [], []
        for factor in monomial:
            if factor[0] in variables and factor[1] in (1, 2):
                positions += [variables.index(factor[0])] * (1 if factor[1] == 1 else 2)
            elif any(factor_has(factor, x) for x in variables):
                return None
            else:
                others.append(factor)
        if len(positions) > 2:
            return None
        key = tuple(sorted(positions))
        form[key] = form.get(key, NIL) + Poly({tuple(others): coefficient})
    return {key: weight for key, weight in form.items() if not scope.vanishes(weight)}


def written(form: Form, variables: Sequence[Term]) -> Term:
    return summed(product([form[key].term, *_powers(key, variables)]) for key in sorted(form))


def _powers(key: tuple[int, ...], variables: Sequence[Term]) -> list[Term]:
    if len(key) == 2 and key[0] == key[1]:
        return [make("power", variables[key[0]], num(2))]
    return [variables[at] for at in key]


def forms_in(terms: Sequence[Term], variables: Sequence[Term], scope: Facts) -> dict[Term, Form] | None:
    """The largest subterms that are such polynomials, which between them hold every use of the variables."""
    mask = sum(x.mask for x in variables)
    found: dict[Term, Form] = {}
    seen, waiting = set(), list(terms)
    while waiting:
        part = waiting.pop()
        if part in seen or not part.mask & mask:
            continue
        seen.add(part)
        if part.op in BINDERS:
            return None
        is_number = part.type.numeric and (part.op in ARITHMETIC or part.op == "var")
        if is_number and (form := form_of(part, variables, scope)) is not None:
            found[part] = form
        else:
            waiting += part.args
    return found
