"""Solving a comparison for one variable, by cases, so that each case bounds it linearly."""

from __future__ import annotations

from fractions import Fraction

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.harmonics import with_one_wave
from pdfc.rewrites.algebra.levels import against_level
from pdfc.rewrites.algebra.poly import (
    EULER,
    NIL,
    UNITY,
    Factor,
    Monomial,
    Number,
    Poly,
    as_poly,
    atom,
    is_whole,
    quotient,
)
from pdfc.rewrites.algebra.signs import (
    ANY_SIGN,
    NEGATIVE,
    NON_NEGATIVE,
    NON_ZERO,
    NULL,
    POSITIVE,
    SINGLE_SIGNS,
    added,
    multiplied,
    negated,
    within,
)
from pdfc.rewrites.algebra.stretches import STRETCHES
from pdfc.terms.terms import DATA, REDUCTIONS, Term, make

# Each function that is undone, and each factor of unknown sign, doubles the cases.
_MAX_DEPTH, _MAX_FACTORS = 12, 3


def compare(poly: Poly, signs: int, facts: Facts, x: Term | None = None) -> list[Facts]:
    """Disjoint scopes that together are where `poly` has one of `signs`.

    They are solved for x, or else for the only variable, or else for any that needs no cases.
    """
    if (line := poly.line) and line[0] not in facts.values:
        return _assumed(poly, signs, facts)
    poly = facts.rewritten(poly)
    if x is not None and poly.has(x):
        return _Solver(x).solve(poly, signs, facts)
    variables = [v for v in poly.term.variables if v.type.numeric]
    if len(variables) == 1 and not poly.term.ops & DATA:
        return _Solver(variables[0]).solve(poly, signs, facts)
    for variable in variables:
        if variable.mask & facts.generic:
            scopes = _Solver(variable).solve(poly, signs, facts)
            if len(scopes) <= 1:
                return scopes
    packed = facts.pack(poly)
    if packed:
        # Factors of a known sign, such as denominators, only hide the comparison.
        monomial, coefficient = packed.single
        unsigned = [f for f in monomial if facts.sign(atom(*f)) not in (POSITIVE, NEGATIVE)]
        if len(unsigned) == 1 and isinstance(unsigned[0][1], int) and unsigned[0][1] % 2:
            rest = Poly({tuple(f for f in monomial if f not in unsigned): coefficient})
            poly, signs = facts.normal(unsigned[0][0]), multiplied(facts.sign(rest), signs)
        elif (
            len(unsigned) == 1
            and isinstance(unsigned[0][1], Fraction)
            and signs == facts.sign(packed) & NON_ZERO
        ):
            # A root is not 0 just where its base is positive.
            poly, signs = facts.normal(unsigned[0][0]), POSITIVE
        elif len(unsigned) <= _MAX_FACTORS and not poly.mask & facts.generic:
            # Factor by factor, since `a/b > 0` would say nothing that later comparisons can use.
            first = next((base for base, _ in unsigned if _is_unknown(base)), None)
            if first is not None and facts.sign_of(first) not in SINGLE_SIGNS:
                scopes = [scope for scope, _ in by_sign(atom(first), facts)]
                return [case for scope in scopes for case in compare(scope.normal(poly.term), signs, scope)]
    return _assumed(poly, signs, facts)


def _is_unknown(term: Term) -> bool:
    """A variable, or what stands like one: an element or a statistic of data, or a part of a loop's state."""
    return term.op in ("var", "index", "loop", *REDUCTIONS) or (
        term.op in ("fst", "snd") and term.uses("loop")
    )


def by_sign(poly: Poly, facts: Facts, x: Term | None = None) -> list[tuple[Facts, int]]:
    """The scopes in which `poly` is positive, negative and 0, each with that sign."""
    return [(scope, sign) for sign in SINGLE_SIGNS for scope in compare(poly, sign, facts, x)]


def floor_of(poly: Poly, facts: Facts) -> Poly:
    return poly if is_whole(poly) else facts.rewritten(facts.normal(make("floor", poly.term)))


def ceiling_of(poly: Poly, facts: Facts) -> Poly:
    return -floor_of(-poly, facts)


def joined_logarithms(parts: dict[Monomial, Poly], facts: Facts) -> Poly | None:
    """The product whose logarithm is a sum of several logarithms with whole coefficients."""
    result = UNITY
    for kernel, weight in parts.items():
        base, exponent = kernel[0]
        if len(kernel) > 1 or exponent != 1 or base.op != "ln" or not isinstance(weight.number, int):
            return None
        if facts.sign_of(base.args[0]) != POSITIVE:
            return None
        result = facts.mul(result, facts.power(facts.normal(base.args[0]), weight.number))
    return result if len(parts) > 1 else None


def _assumed(poly: Poly, signs: int, facts: Facts) -> list[Facts]:
    scope = facts.assume(poly, signs)
    return [] if scope is None else [scope]


class _Solver:
    def __init__(self, x: Term) -> None:
        self.x = x
        self.depth = 0

    def solve(self, poly: Poly, signs: int, facts: Facts) -> list[Facts]:
        poly = facts.normal(poly.term)
        possible = facts.sign(poly)
        if within(possible, signs) or not possible & signs:
            return [facts] if possible & signs else []
        if not poly.has(self.x):
            return compare(poly, signs, facts)
        if self.depth >= _MAX_DEPTH:
            return _assumed(poly, signs, facts)
        self.depth += 1
        try:
            return self._solve(poly, signs, facts)
        finally:
            self.depth -= 1

    def _signs_of(self, poly: Poly, facts: Facts) -> list[tuple[Facts, int]]:
        return [(scope, sign) for sign in SINGLE_SIGNS for scope in self.solve(poly, sign, facts)]

    def _solve(self, poly: Poly, signs: int, facts: Facts) -> list[Facts]:
        if (line := facts.linear(poly, self.x)) is not None:
            return self._line(*line, signs, facts)
        factored = facts.factored(poly)
        if not factored:
            return [facts] if signs & NULL else []
        monomial, coefficient = factored.single
        signs = signs if coefficient > 0 else negated(signs)
        if len(monomial) != 1 or monomial[0][1] != 1 or monomial[0][0].op != "add":
            return self._product(monomial, signs, facts)
        return self._sum(facts.normal(monomial[0][0]), signs, facts)

    def _line(self, slope: Poly, offset: Poly, signs: int, facts: Facts) -> list[Facts]:
        if slope.number:
            return _assumed(facts.times(slope, atom(self.x)) + offset, signs, facts)
        scopes = []
        for scope, sign in by_sign(slope, facts):
            if sign == NULL:
                scopes += compare(offset, signs, scope)
            else:
                knot = scope.div(scope.normal(offset.term), scope.normal(slope.term))
                scopes += _assumed(scope.normal(self.x) + knot, multiplied(sign, signs), scope)
        return scopes

    def _product(self, monomial: Monomial, signs: int, facts: Facts) -> list[Facts]:
        if not monomial:
            return [facts] if signs & POSITIVE else []
        first = min(monomial, key=lambda f: facts.sign(atom(*f)) not in SINGLE_SIGNS)
        (base, exponent), rest = first, tuple(f for f in monomial if f is not first)
        if (known := facts.sign(atom(*first))) in SINGLE_SIGNS:
            outcomes = [(facts, known)]
        elif not rest and exponent == 1:
            return self._sum(facts.normal(base), signs, facts)
        elif isinstance(exponent, Poly):
            return _assumed(Poly({monomial: 1}), signs, facts)
        else:
            outcomes = [
                (scope, _power_sign(sign, exponent))
                for scope, sign in self._signs_of(facts.normal(base), facts)
            ]
        scopes = []
        for scope, sign in outcomes:
            if sign != NULL:
                scopes += self._product(rest, multiplied(sign, signs), scope)
            elif signs & NULL:
                scopes.append(scope)
        return scopes

    def _sum(self, poly: Poly, signs: int, facts: Facts) -> list[Facts]:
        """A sum with no common factor."""
        if not poly.has(self.x):
            return compare(poly, signs, facts)
        if (line := facts.linear(poly, self.x)) is not None:
            return self._line(*line, signs, facts)
        for base, exponent in poly.factors():
            # A denominator that may be 0 kept the terms from being put over it.
            below = base.has(self.x) and not isinstance(exponent, Poly) and exponent < 0
            if below and facts.sign_of(base) & NULL and self.depth < _MAX_DEPTH - 2:
                cases = self._signs_of(facts.normal(base), facts)
                return [found for scope, _ in cases for found in self.solve(poly, signs, scope)]
        parts = facts.collect(facts.expand(poly, variable=self.x), self.x)
        offset = parts.pop((), NIL)
        kernels = [Poly({kernel: 1}) for kernel in parts]
        weights = list(parts.values())
        if len(parts) == 1 and self._invertible(kernels[0]):
            return self._one_kernel(kernels[0], weights[0], offset, signs, facts)
        if (joined := joined_logarithms(parts, facts)) is not None:
            return self.solve(joined - facts.rewritten(facts.exp(-offset)), signs, facts)
        if len(parts) == 2 and not offset and facts.sign(kernels[1]) == POSITIVE:
            ratio = facts.div(kernels[0], kernels[1])
            if self._invertible(ratio):
                return self._one_kernel(ratio, weights[0], weights[1], signs, facts)
        if len(parts) == 2:
            for low, high in ((0, 1), (1, 0)):
                if facts.power(kernels[low], 2) == kernels[high] and self._invertible(kernels[low]):
                    return self._quadratic(kernels[low], weights[high], weights[low], offset, signs, facts)
            # As in sinh and cosh: multiplied by one kernel, it is a quadratic in that.
            is_reciprocal = facts.mul(*kernels) == UNITY and facts.sign(kernels[0]) == POSITIVE
            if is_reciprocal and self._invertible(kernels[0]):
                return self._quadratic(kernels[0], weights[0], offset, weights[1], signs, facts)
        for single in with_one_wave(poly, self.x, facts) if self.x.mask & facts.generic else ():
            return self.solve(single, signs, facts)
        return self._by_squaring(poly, signs, facts)

    def _by_squaring(self, poly: Poly, signs: int, facts: Facts) -> list[Facts]:
        """`a + b`, with one square root in b: if they differ in sign, the larger square decides."""
        roots = [
            b for b, e in poly.factors() if b.has(self.x) and isinstance(e, Fraction) and e.denominator == 2
        ]
        rooted = Poly(
            {m: c for m, c in poly.terms.items() if any(b in roots[:1] and not is_whole(e) for b, e in m)}
        )
        rest = poly - rooted
        if not roots or not rest or len(poly.terms) > 4 or self.depth > _MAX_DEPTH // 2:
            return _assumed(poly, signs, facts)
        scopes = []
        for domain, radicand in self._signs_of(facts.normal(roots[0]), facts):
            if radicand != POSITIVE:
                scopes += self.solve(rest, signs, domain)
                continue
            for outer, first in self._signs_of(rest, domain):
                for scope, second in self._signs_of(rooted, outer):
                    if (known := added(first, second)) != ANY_SIGN:
                        scopes += [scope] if known & signs else []
                        continue
                    a, b = (scope.power(scope.normal(part.term), 2) for part in (rest, rooted))
                    scopes += self.solve(scope.expand(a - b), multiplied(first, signs), scope)
        return scopes

    def _invertible(self, kernel: Poly) -> bool:
        if len(kernel.terms) != 1:
            return False
        monomial = kernel.single[0]
        if len(monomial) != 1:
            return bool(monomial) and all(_is_positive_constant(base) for base, _ in monomial)
        [(base, exponent)] = monomial
        if not base.has(self.x):
            return _is_positive_constant(base)
        if isinstance(exponent, Poly):
            return not exponent.has(self.x)
        return exponent != 1 or base.op in ("ln", "floor", "var", "add", *STRETCHES)

    def _one_kernel(self, kernel: Poly, weight: Poly, offset: Poly, signs: int, facts: Facts) -> list[Facts]:
        """`weight*kernel + offset`."""
        monomial, unit = kernel.single
        weight = weight.scale(unit)
        scopes = []
        for scope, sign in by_sign(weight, facts):
            if sign == NULL:
                scopes += compare(offset, signs, scope)
            else:
                level = scope.div(scope.normal((-offset).term), scope.normal(weight.term))
                scopes += self._against(monomial, level, multiplied(sign, signs), scope)
        return scopes

    def _against(self, kernel: Monomial, level: Poly, signs: int, facts: Facts) -> list[Facts]:
        """Where `kernel - level` has one of `signs`."""
        base, exponent = kernel[0]
        if not base.has(self.x):
            logarithm = sum((self._logarithm(factor, facts) for factor in kernel), NIL)
            scopes = compare(level, NEGATIVE | NULL, facts) if signs & POSITIVE else []
            for scope in compare(level, POSITIVE, facts):
                scopes += self.solve(logarithm - _ln(level, scope), signs, scope)
            return scopes
        if exponent != 1:
            return self._power(kernel[0], level, signs, facts)
        if base.op == "floor":
            return self._floor(facts.normal(base.args[0]), level, signs, facts)
        if base.op in STRETCHES:
            found = against_level(base, level, signs, facts, self.solve)
            return _assumed(atom(base) - level, signs, facts) if found is None else found
        if base.op != "ln":
            return self.solve(facts.normal(base) - level, signs, facts)
        inner = facts.normal(base.args[0])
        scopes = []
        for scope in self.solve(inner, POSITIVE, facts):
            scopes += self.solve(inner - scope.rewritten(scope.exp(level)), signs, scope)
        for scope in self.solve(inner, NEGATIVE | NULL, facts):
            scopes += compare(-level, signs, scope)
        return scopes

    def _logarithm(self, factor: Factor, facts: Facts) -> Poly:
        base, exponent = factor
        return facts.times(as_poly(exponent), UNITY if base is EULER else _ln(facts.normal(base), facts))

    def _power(self, factor: Factor, level: Poly, signs: int, facts: Facts) -> list[Facts]:
        base, exponent = facts.normal(factor[0]), factor[1]
        power = as_poly(exponent)
        scopes = []
        is_below = signs in (NEGATIVE, NEGATIVE | NULL)
        if is_below and isinstance(exponent, int) and exponent > 0 and exponent % 2 == 0:
            # One interval round 0, since some integrals close over it and over neither of its halves.
            for scope in compare(level, negated(signs), facts):
                root = scope.power(scope.normal(level.term), quotient(1, exponent))
                for below in self.solve(base - root, signs, scope):
                    scopes += self.solve(base + root, negated(signs), below)
            return scopes
        for scope, sign in self._signs_of(base, facts):
            if isinstance(exponent, Poly) and (sign != POSITIVE or scope.sign(power) not in SINGLE_SIGNS[:2]):
                scopes += _assumed(scope.normal((atom(*factor) - level).term), signs, scope)
                continue
            outcome = POSITIVE if isinstance(exponent, Poly) else _power_sign(sign, exponent)
            if outcome == NULL:
                scopes += compare(-level, signs, scope)
                continue
            # Now `abs(base)^exponent` is compared with `target`.
            size = base if sign == POSITIVE else -base
            target, wanted = (level, signs) if outcome == POSITIVE else (-level, negated(signs))
            if wanted & POSITIVE:
                scopes += compare(target, NEGATIVE | NULL, scope)
            for inner in compare(target, POSITIVE, scope):
                inverse = inner.power(power, -1)
                root = inner.power(inner.normal(target.term), inverse.number or inverse)
                scopes += self.solve(size - root, multiplied(inner.sign(power), wanted), inner)
        return scopes

    def _floor(self, inner: Poly, level: Poly, signs: int, facts: Facts) -> list[Facts]:
        """`floor(u)` is above t from `floor(t) + 1` on, and below it up to the ceiling of t."""
        above, below = inner - floor_of(level, facts) - 1, inner - ceiling_of(level, facts)
        if signs in (POSITIVE, NULL | NEGATIVE):
            return self.solve(above, NON_NEGATIVE if signs == POSITIVE else NEGATIVE, facts)
        if signs in (NEGATIVE, NON_NEGATIVE):
            return self.solve(below, signs, facts)
        if signs == NON_ZERO:
            return self.solve(above, NON_NEGATIVE, facts) + self.solve(below, NEGATIVE, facts)
        return [
            s for scope in self.solve(below, NON_NEGATIVE, facts) for s in self.solve(above, NEGATIVE, scope)
        ]

    def _quadratic(self, kernel: Poly, a: Poly, b: Poly, c: Poly, signs: int, facts: Facts) -> list[Facts]:
        """`a*kernel^2 + b*kernel + c`, through its roots."""
        scopes = []
        for scope, sign in by_sign(a, facts):
            if sign == NULL:
                scopes += self.solve(scope.times(b, kernel) + c, signs, scope)
                continue
            wanted = multiplied(sign, signs)
            middle = scope.div(b, a).scale(quotient(-1, 2))
            spread = scope.canonical(scope.power(middle, 2) - scope.div(c, a))
            for inner, roots in by_sign(spread, scope):
                if roots == NEGATIVE:
                    scopes += [inner] if wanted & POSITIVE else []
                    continue
                radius = inner.power(inner.normal(spread.term), Fraction(1, 2)) if roots == POSITIVE else NIL
                for part, first in self._signs_of(kernel - middle - radius, inner):
                    if first == NULL or (roots == NULL or first == POSITIVE):
                        scopes += [part] if wanted & (NULL if first == NULL else POSITIVE) else []
                    elif (rest := negated(wanted)) != ANY_SIGN:
                        scopes += self.solve(kernel - middle + radius, rest, part)
        return scopes


def _is_positive_constant(base: Term) -> bool:
    return base is EULER or (base.op == "num" and base.value > 0)


def _ln(poly: Poly, facts: Facts) -> Poly:
    return facts.rewritten(facts.normal(make("ln", poly.term)))


def _power_sign(sign: int, exponent: Number) -> int:
    if sign != NEGATIVE:
        return sign
    return NULL if exponent.denominator != 1 else NEGATIVE if exponent % 2 else POSITIVE
