"""Putting an integrand into the shape of an entry in the table of integrals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import islice

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import (
    EULER,
    NIL,
    UNITY,
    Factor,
    Monomial,
    Poly,
    as_poly,
    atom,
    monomial_term,
    quotient,
)
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.rewrites.matching.patterns import Bindings, holes, instantiate, is_hole
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.terms import INF, NEG_INF, ONE, Term, make, num, product, substitute, summed, var

# What must be equal, as a pattern and its value, for an integrand to have an entry's shape.
Equations = list[tuple[Poly, Poly]]

_MULTIPLE = var("?%multiple")
_MAX_TERMS, _MAX_PAIRINGS = 12, 24


@dataclass(frozen=True)
class _Shape:
    """The integrand of an entry in normal form, with its pattern variables as unknowns."""

    scope: Facts
    x: Term
    factors: Monomial
    functions: tuple[str, ...]


def _functions(kernel: Monomial, x: Term) -> tuple[str, ...]:
    return tuple(sorted(b.op for b, _ in kernel if b.has(x) and b.op not in ("var", "add", "mul")))


@lru_cache(maxsize=1024)
def _shape_of(rule: PatternRule) -> _Shape | None:
    x, scope = rule.left.args[0], Facts()
    kernels = list(scope.collect(scope.normal(rule.left.args[-1]), x))
    if len(kernels) != 1:
        return None
    factors = sorted(kernels[0], key=lambda factor: _is_geometric(factor, x))  # such a one takes what is left
    return _Shape(scope, x, tuple(factors), _functions(kernels[0], x))


def _is_geometric(pattern: Factor, x: Term) -> bool:
    return is_hole(pattern[0]) and pattern[0] is not x and as_poly(pattern[1]) == atom(x)


def fit_table_entry(term: Term, facts: Facts, rule: PatternRule, by_terms: bool = False) -> Iterator[Term]:
    """The ways to write an integral as a constant times the left side of `rule`, whatever its conditions.

    `by_terms` is for a rule whose integrand is a sum. The terms that it does not take keep an integral of their own.
    """
    left = rule.left
    if left.op == "total" or not all(map(_same_end, left.args[1:3], term.args[1:3])):
        return
    if by_terms:
        yield from _fit_terms(term, facts, rule)
        return
    shape, scope = _shape_of(rule), between_bounds(term, facts)
    if shape is None or scope is None:
        return
    x, body = term.args[0], scope.normal(term.args[-1])
    if len(body.terms) != 1 or _functions(body.single[0], x) != shape.functions:
        return
    for equations in _Matcher(shape, x, scope).product(list(shape.factors), list(body.single[0])):
        if (bindings := _bindings(equations, left, shape, term, facts)) is not None:
            instance = instantiate(left, bindings)
            if multiple := _multiple(body, scope.normal(instance.args[-1]), x, scope):
                yield product([multiple.term, instance])


def path_to_instance(shaped: Term) -> tuple[int, ...]:
    """Where the entry's left side stands in what `fit_table_entry` gives."""
    if shaped.op == "add":
        return 0, *path_to_instance(shaped.args[0])
    return (1,) if shaped.op == "mul" else ()


def instance_in(shaped: Term) -> Term:
    return reduce(lambda part, at: part.args[at], path_to_instance(shaped), shaped)


def _bindings(equations: Equations, left: Term, shape: _Shape, term: Term, facts: Facts) -> Bindings | None:
    """Those that solve the equations, and give the left side the bounds of `term`."""
    pairs = list(zip(left.args[1:3], term.args[1:3], strict=True))
    ends = [(shape.scope.normal(a), facts.normal(b)) for a, b in pairs if b is not INF and b is not NEG_INF]
    solution = _solve([*ends, *equations], shape, facts)
    if solution is None:
        return None
    bindings = dict.fromkeys(holes(left), ONE) | solution | {shape.x: term.args[0]}
    filled = [(instantiate(a, bindings), b) for a, b in pairs]
    return bindings if all(a is b or facts.normal(a) == facts.normal(b) for a, b in filled) else None


def terms_in(integrand: Term, x: Term, scope: Facts) -> dict[Monomial, Poly]:
    """Multiplied out, as functions of x with their coefficients."""
    return scope.collect(scope.expand(scope.normal(integrand), variable=x), x)


@lru_cache(maxsize=1024)
def terms_of_entry(rule: PatternRule) -> list[tuple[_Shape, Poly]]:
    """Each function of x in an integrand that is a sum, with its coefficient; none for a product."""
    x, scope = rule.left.args[0], Facts()
    parts = terms_in(rule.left.args[-1], x, scope) if rule.left.op != "total" else {}
    shapes = [(_Shape(scope, x, kernel, _functions(kernel, x)), weight) for kernel, weight in parts.items()]
    return shapes if len(shapes) > 1 else []


def _fit_terms(term: Term, facts: Facts, rule: PatternRule) -> Iterator[Term]:
    patterns, scope, x = terms_of_entry(rule), between_bounds(term, facts), term.args[0]
    if not patterns or scope is None:
        return
    body = terms_in(term.args[-1], x, scope)
    if not len(patterns) <= len(body) <= _MAX_TERMS:
        return
    shape = patterns[0][0]
    for equations, rest in islice(_Matcher(shape, x, scope).terms(patterns, body), _MAX_PAIRINGS):
        if (bindings := _bindings(equations, rule.left, shape, term, facts)) is None:
            continue
        instance, multiple = instantiate(rule.left, bindings), bindings.get(_MULTIPLE, ONE)
        taken = terms_in(instance.args[-1], x, scope)
        # As for a product, this check makes the guesses safe.
        if taken.keys() == body.keys() - rest.keys() and all(
            scope.vanishes(scope.mul(scope.normal(multiple), weight) - body[kernel])
            for kernel, weight in taken.items()
        ):
            others = summed(product([weight.term, monomial_term(kernel)]) for kernel, weight in rest.items())
            yield summed(
                [product([multiple, instance]), *[term.with_args([*term.args[:-1], others])] * bool(rest)]
            )


def _same_end(pattern: Term, bound: Term) -> bool:
    if {pattern, bound} & {INF, NEG_INF} or (pattern.op == "num" and not pattern.mask):
        return pattern is bound
    return True


def _multiple(body: Poly, shaped: Poly, x: Term, scope: Facts) -> Poly | None:
    """The c, free of x, with `body = c*shaped`. This check is what makes the guesses of the matcher safe."""
    if body == shaped:
        return UNITY
    if len(shaped.terms) == 1 and shaped.single[1] == 1 and set(shaped.single[0]) <= set(body.single[0]):
        rest = Poly({tuple(f for f in body.single[0] if f not in shaped.single[0]): body.single[1]})
        if not rest.has(x):
            return rest
    ours, theirs = scope.collect(scope.pack(body), x), scope.collect(scope.pack(shaped), x)
    if len(ours) != 1 or ours.keys() != theirs.keys():
        return None
    [top], [bottom] = ours.values(), theirs.values()
    return None if scope.sign(bottom) & NULL else scope.div(top, bottom)


class _Matcher:
    def __init__(self, shape: _Shape, x: Term, scope: Facts) -> None:
        self.shape, self.x, self.scope = shape, x, scope

    def product(self, patterns: list[Factor], factors: list[Factor]) -> Iterator[Equations]:
        """Each way to give every factor to a pattern. A geometric pattern takes all that suit it."""
        if not patterns:
            if not factors:
                yield []
            return
        (base, exponent), rest = patterns[0], patterns[1:]
        power = as_poly(exponent)
        if _is_geometric(patterns[0], self.shape.x):
            ratio, others = self._ratio(factors)
            yield from ([(atom(base), ratio), *more] for more in self.product(rest, others))
            return
        for factor in factors:
            for equations in self._factor(patterns[0], factor):
                remaining = [other for other in factors if other is not factor]
                yield from ([*equations, *more] for more in self.product(rest, remaining))
        if base is self.shape.x and isinstance(exponent, Poly):
            yield from ([(power, NIL), *more] for more in self.product(rest, factors))

    def terms(
        self, patterns: list[tuple[_Shape, Poly]], parts: dict[Monomial, Poly]
    ) -> Iterator[tuple[Equations, dict[Monomial, Poly]]]:
        """Each way to give every pattern one of the terms, up to a common multiple; and the terms left over."""
        if not patterns:
            yield [], parts
            return
        shape, weight = patterns[0]
        for kernel in (kernel for kernel in parts if _functions(kernel, self.x) == shape.functions):
            coefficient = (shape.scope.mul(weight, atom(_MULTIPLE)), self.scope.pack(parts[kernel]))
            others = {other: value for other, value in parts.items() if other is not kernel}
            for equations in self.product(list(shape.factors), list(kernel)):
                for more, rest in self.terms(patterns[1:], others):
                    yield [*equations, coefficient, *more], rest

    def _ratio(self, factors: list[Factor]) -> tuple[Poly, list[Factor]]:
        ratio, others = UNITY, []
        for base, exponent in factors:
            line = None if base.has(self.x) else self.scope.linear(as_poly(exponent), self.x)
            # A ratio that may divide by 0 would cancel against nothing in the result.
            if line is None or (self.scope.sign(line[0]) == NEGATIVE and self.scope.sign_of(base) & NULL):
                others.append((base, exponent))
            else:
                ratio = self.scope.mul(ratio, self.scope.normal(make("power", base, line[0].term)))
        return ratio, others

    def _factor(self, pattern: Factor, factor: Factor) -> Iterator[Equations]:
        (wanted, power), (base, exponent) = pattern, factor
        if (wanted is EULER) != (base is EULER) or wanted.has(self.shape.x) != base.has(self.x):
            return
        if not isinstance(power, Poly) and power != exponent:
            return
        exponents = self._sum(as_poly(power), as_poly(exponent))
        if exponents is None:
            return
        ours = self.shape.scope
        if wanted is EULER or (wanted is self.shape.x and base is self.x):
            yield exponents
        elif wanted.op in ("add", "mul", "var", "num"):
            value = self.scope.normal(base)
            for oriented in (value, -value) if isinstance(exponent, int) else (value,):
                if (equations := self._sum(ours.normal(wanted), oriented)) is not None:
                    yield exponents + equations
        elif wanted.op == base.op:
            parts = [
                self._sum(ours.normal(a), self.scope.normal(b))
                for a, b in zip(wanted.args, base.args, strict=True)
            ]
            if None not in parts:
                yield exponents + [equation for part in parts for equation in part or ()]

    def _sum(self, pattern: Poly, value: Poly) -> Equations | None:
        """Equate the coefficients of each function of x."""
        wanted = self._wanted(pattern)
        if any(kernel.mask & ~self.shape.x.mask for kernel in wanted):
            ours = self.shape.scope
            values = self.scope.collect(self.scope.expand(value, variable=self.x), self.x)
            return self._paired(ours.collect(ours.expand(pattern), self.shape.x), values)
        found = self._found(value)
        if not found.keys() <= wanted.keys():
            return None
        return [(weight, self.scope.pack(found.get(kernel, NIL))) for kernel, weight in wanted.items()]

    def _paired(self, patterns: dict[Monomial, Poly], values: dict[Monomial, Poly]) -> Equations | None:
        """For functions with unknowns in them, as in `1 + exp(?b*?x)`: each takes the first that it can be."""
        equations: Equations = []
        others = dict(values)
        for kernel in sorted(patterns, key=lambda each: monomial_term(each).mask.bit_count()):
            fits = ((other, more) for other in others for more in self.product(list(kernel), list(other)))
            other, more = next(fits, (None, []))
            equations += [
                *more,
                (patterns[kernel], NIL if other is None else self.scope.pack(others.pop(other))),
            ]
        return None if others else equations

    def _wanted(self, pattern: Poly) -> dict[Term, Poly]:
        ours = self.shape.scope
        known: dict[Poly, dict[Term, Poly]] = ours.memo("wanted")
        if pattern not in known:
            parts = ours.collect(ours.expand(pattern), self.shape.x)
            known[pattern] = {monomial_term(kernel): weight for kernel, weight in parts.items()}
        return known[pattern]

    def _found(self, value: Poly) -> dict[Term, Poly]:
        """Kept in the scope, since each entry of the table asks for the same."""
        scope, x, hole = self.scope, self.x, self.shape.x
        known: dict[tuple[Term, ...], dict[Term, Poly]] = scope.memo("found")
        if (key := (value.term, x, hole)) not in known:
            parts = scope.collect(scope.expand(value, variable=x), x)
            known[key] = {substitute(monomial_term(k), {x: hole}): weight for k, weight in parts.items()}
        return known[key]


def _solve(equations: Equations, shape: _Shape, facts: Facts) -> Bindings | None:
    """Values for the pattern variables, from each equation that has just one unknown left."""
    bindings: Bindings = {}
    waiting = list(equations)
    while waiting:
        unknowns = [[v for v in pattern.term.variables if v not in bindings] for pattern, _ in waiting]
        position = min(range(len(waiting)), key=lambda at: len(unknowns[at]))
        pattern, value = waiting.pop(position)
        if not unknowns[position]:
            if not facts.vanishes(facts.normal(instantiate(pattern.term, bindings)) - value):
                return None
            continue
        unknown, *spare = unknowns[position]
        bindings |= dict.fromkeys(spare, ONE)
        parts = shape.scope.collect(pattern, unknown)
        offset = facts.normal(instantiate(parts.pop((), NIL).term, bindings))
        if len(parts) != 1:
            return None
        [(kernel, weight)] = parts.items()
        level = facts.div(value - offset, facts.normal(instantiate(weight.term, bindings)))
        if len(kernel) == 1 and kernel[0][0] is EULER and (exponent := _exponent_of(level)) is not None:
            # Inside a function, `exp(?p + ?q*?x)` has the coefficient `exp(?p)`.
            waiting.append((as_poly(kernel[0][1]), exponent))
            continue
        if len(kernel) != 1 or kernel[0][0] is not unknown or isinstance(degree := kernel[0][1], Poly):
            return None
        root = level if degree == 1 else facts.normal(make("power", level.term, num(quotient(1, degree))))
        bindings[unknown] = facts.rewritten(root).term if degree != 1 else root.term
    return bindings


def _exponent_of(poly: Poly) -> Poly | None:
    """The u for which it is `exp(u)`."""
    if poly == UNITY:
        return NIL
    factors = poly.single[0] if len(poly.terms) == 1 and poly.single[1] == 1 else ()
    return as_poly(factors[0][1]) if len(factors) == 1 and factors[0][0] is EULER else None
