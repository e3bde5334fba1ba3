"""Solving `f(x) = t` for x: the branches of the inverse, right for almost every t."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from pdfc.frontend.reading import applied
from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.harmonics import with_one_wave
from pdfc.rewrites.algebra.inequalities import joined_logarithms
from pdfc.rewrites.algebra.poly import (
    EULER,
    NIL,
    UNITY,
    Monomial,
    Poly,
    as_poly,
    atom,
    constant,
    magnitude,
    quotient,
)
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.rewrites.algebra.stretches import PERIODS, STRETCHES, Placed, stretches_met
from pdfc.rewrites.computed.renamings import renamings
from pdfc.rewrites.computed.surds import LEVEL, by_squaring, of_cubic
from pdfc.terms.terms import ONE, PI, ZERO, Term, make, num, product, replaced, substitute, var
from pdfc.terms.types import INT

# How hard an inverse makes what remains.
SHIFT, SCALE, FUNCTION, RATIONAL, QUADRATIC, NUMERIC = range(6)
# An int variable whose name starts so counts periods. A branch that has one stands for one at each of its values.
TURNS = "%turns"
_MAX_RENAMINGS = 3


@dataclass(frozen=True)
class Branch:
    """`x = value` where the conditions hold, with `slope` for the size of dx/dt."""

    value: Term
    slope: Term = ONE
    conditions: tuple[Term, ...] = ()


@dataclass
class Inverse:
    """Where a `flat` polynomial is 0, no branch applies, and f is the term that comes with it."""

    branches: list[Branch]
    rank: int
    flat: list[tuple[Poly, Term]] = field(default_factory=list)
    inner: Term = ZERO  # for a function of an inner one, which the values in `flat` are then those of

    @property
    def is_listed(self) -> bool:
        """Whether it has formulas for its branches, and no sum over periods."""
        names = [variable.value for branch in self.branches for variable in branch.value.variables]
        return self.rank < NUMERIC and not any(name.startswith(TURNS) for name in names)


def invert(poly: Poly, target: Term, x: Term, scope: Facts) -> Inverse | None:
    return _Inverter(x, scope).solve(poly, target)


def _power(base: Term, exponent: Term | int | Fraction) -> Term:
    if isinstance(exponent, Term):
        return make("power", base, exponent)
    return make("sqrt", base) if exponent == Fraction(1, 2) else make("power", base, num(exponent))


def _over(top: Term, bottom: Term) -> Term:
    return top if bottom is ONE else make("div", top, bottom)


def _size(term: Term) -> Term:
    return num(abs(term.value)) if term.op == "num" else make("abs", term)


class _Inverter:
    def __init__(self, x: Term, scope: Facts) -> None:
        self.x, self.scope = x, scope

    def solve(self, poly: Poly, target: Term) -> Inverse | None:
        scope, x = self.scope, self.x
        for form in (poly, scope.expand(poly, variable=x)):
            parts = scope.collect(form, x)
            offset = parts.pop((), NIL)
            if len(parts) == 1 and (found := self._scaled(*next(iter(parts.items())), offset, target)):
                return found
        if len(parts) > 1 and (found := self._logarithms(parts, offset, target)):
            return found
        if found := self._rational(poly, target):
            return found
        for single in with_one_wave(poly, x, scope):
            if found := self.solve(single, target):
                return found
        if found := self._by_radicals(poly, target):
            return found
        return self._renamed(poly, target)

    def _by_table(self, function: Term, t: Term) -> Inverse | None:
        """A branch for each stretch on which the function is monotone."""
        op, inner = function.op, self.scope.normal(function.args[0])
        stretches = (
            None if op in PERIODS and self._goes_round(inner) else stretches_met(op, inner, self.scope)
        )
        if stretches is None:
            turns = product([num(PERIODS[op]), PI, var(f"{TURNS}{function.size}", INT)])
            stretches = [Placed(stretch, self.scope.normal(turns)) for stretch in STRETCHES[op]]
        steps = [
            Branch(p.inverse(t), applied(p.stretch.slope, [t]), (*p.stretch.takes(t),)) for p in stretches
        ]
        return self._then(inner, steps, QUADRATIC if op in PERIODS else FUNCTION)

    def _goes_round(self, angle: Poly) -> bool:
        """Whether x takes it round the circle from an unknown start, so that no list of stretches would be short."""
        start = self.scope.collect(angle, self.x).get((), NIL)
        low, high = self.scope.interval(angle - start)[:2]
        return bool(start.mask) and high - low > 6

    def _by_radicals(self, poly: Poly, t: Term) -> Inverse | None:
        found = by_squaring(poly, self.x, self.scope) or of_cubic(poly, self.x, self.scope)
        if found is None:
            return None
        branches = []
        for value, slope, conditions in found.roots:
            at_t = [substitute(part, {LEVEL: t}) for part in (value, slope, *conditions)]
            branches.append(Branch(at_t[0], at_t[1], tuple(at_t[2:])))
        return Inverse(branches, QUADRATIC, [(zero, poly.term) for zero in found.zeros])

    def _logarithms(self, parts: dict[Monomial, Poly], offset: Poly, target: Term) -> Inverse | None:
        """Multiples of one weight, each times a logarithm, as that weight times one logarithm."""
        weight = next(iter(parts.values()))
        unit, shape = weight.primitive()
        if any(other.primitive()[1] != shape for other in parts.values()):
            return None
        counts = {kernel: constant(quotient(other.primitive()[0], unit)) for kernel, other in parts.items()}
        joined = joined_logarithms(counts, self.scope)
        return self._scaled(((make("ln", joined.term), 1),), weight, offset, target) if joined else None

    def _then(self, inner: Poly, steps: list[Branch], rank: int) -> Inverse | None:
        """Solve `inner = step.value` for each step."""
        result = Inverse([], rank, inner=inner.term)
        for step in steps:
            found = (
                Inverse([Branch(step.value)], SHIFT)
                if inner == atom(self.x)
                else self.solve(inner, step.value)
            )
            if found is None:
                return None
            result.rank, result.flat = max(result.rank, found.rank), found.flat
            result.branches += [
                Branch(b.value, product([step.slope, b.slope]), (*step.conditions, *b.conditions))
                for b in found.branches
            ]
        return result

    def _scaled(self, kernel: Monomial, weight: Poly, offset: Poly, target: Term) -> Inverse | None:
        """`weight*kernel + offset`."""
        level = _over(make("sub", target, offset.term) if offset else target, weight.term)
        found = self._kernel(kernel, level)
        if found is None:
            return None
        slope = _over(ONE, _size(weight.term))
        branches = [Branch(b.value, product([slope, b.slope]), b.conditions) for b in found.branches]
        whole = Poly({kernel: 1}).term
        flat = [
            (zero, make("add", make("mul", weight.term, replaced(whole, {found.inner: value})), offset.term))
            for zero, value in found.flat
        ]
        if self.scope.sign(weight) & NULL:
            flat.append((weight, offset.term))
        return Inverse(branches, max(found.rank, SHIFT if weight.number else SCALE), flat)

    def _kernel(self, kernel: Monomial, t: Term) -> Inverse | None:
        scope = self.scope
        positive = make("lt", ZERO, t)
        if all(not base.has(self.x) for base, _ in kernel):
            if any(scope.sign_of(base) != POSITIVE for base, _ in kernel):
                return None
            logs = [
                UNITY if base is EULER else scope.rewritten(scope.normal(make("ln", base)))
                for base, _ in kernel
            ]
            inner = sum((scope.times(log, as_poly(e)) for log, (_, e) in zip(logs, kernel, strict=True)), NIL)
            return self._then(inner, [Branch(make("ln", t), _over(ONE, t), (positive,))], FUNCTION)
        if len(kernel) != 1:
            return self._shared_power(kernel, t)
        [(base, exponent)] = kernel
        if exponent == 1 and base.op == "ln":
            return self._then(scope.normal(base.args[0]), [Branch(make("exp", t), make("exp", t))], FUNCTION)
        if exponent == 1 and base.op in STRETCHES:
            return self._by_table(base, t)
        if exponent == 1:
            return (
                self._then(scope.normal(base), [Branch(t)], SHIFT)
                if base.op in ("var", "add", "mul")
                else None
            )
        if exponent == -1:
            return self._then(scope.normal(base), [Branch(_over(ONE, t), _over(ONE, _power(t, 2)))], FUNCTION)
        signs = scope.sign_of(base)
        if isinstance(exponent, Poly):
            if exponent.has(self.x) or signs & NEGATIVE:
                return None
            root = _power(t, _over(ONE, exponent.term))
            step = Branch(root, make("div", root, make("mul", _size(exponent.term), t)), (positive,))
            found = self._then(scope.normal(base), [step], FUNCTION)
            if found and scope.sign(exponent) & NULL:  # the power is then that of a base of 1
                found.flat.append((exponent, ONE))
            return found
        steps = []
        for side in (POSITIVE, NEGATIVE) if exponent.denominator == 1 else (POSITIVE,):
            level = make("neg", t) if side == NEGATIVE and exponent % 2 else t
            root = _power(level, quotient(1, exponent))
            slope = _over(_power(level, quotient(1, exponent) - 1), num(magnitude(exponent)))
            if signs & side:
                steps.append(
                    Branch(root if side == POSITIVE else make("neg", root), slope, (make("lt", ZERO, level),))
                )
        return self._then(scope.normal(base), steps, FUNCTION)

    def _shared_power(self, kernel: Monomial, t: Term) -> Inverse | None:
        """`u^e*v^-e` as `(u/v)^e`, for positive u and v."""
        scope, exponent = self.scope, kernel[0][1]
        if not isinstance(exponent, Poly) or any(e not in (exponent, -exponent) for _, e in kernel):
            return None
        if any(scope.sign_of(base) != POSITIVE for base, _ in kernel):
            return None
        joined = product(base if e == exponent else _over(ONE, base) for base, e in kernel)
        found = self._kernel(((scope.normal(joined).term, exponent),), t)
        return None if found is None or any(zero != exponent for zero, _ in found.flat) else found

    def _rational(self, poly: Poly, t: Term) -> Inverse | None:
        """A quotient of polynomials of degree at most 2 in one kernel."""
        scope, x = self.scope, self.x
        packed = scope.pack(poly)
        if not packed:
            return None
        sides = [UNITY.scale(packed.single[1]), UNITY]
        for base, exponent in packed.single[0]:
            below = base.has(x) and not isinstance(exponent, Poly) and exponent < 0
            sides[below] = scope.times(sides[below], atom(base, -exponent if below else exponent))
        top, bottom = (scope.collect(scope.expand(side, variable=x), x) for side in sides)
        kernels = sorted({*top, *bottom} - {()}, key=lambda k: Poly({k: 1}).term.digest)
        for kernel in kernels:
            square = scope.power(Poly({kernel: 1}), 2)
            powers = [(), kernel, square.single[0] if len(square.terms) == 1 else None]
            if set(kernels) <= set(powers):
                a, b = (
                    [side.get(power, NIL) if power is not None else NIL for power in powers]
                    for side in (top, bottom)
                )
                for side in (a, b) if powers[2] is not None else ():
                    side[2] = side[2].scale(
                        quotient(1, square.single[1])
                    )  # the square of sqrt(-x) is -1 times x
                if len(kernels) == 1:
                    return self._mobius(kernel, a, b, t, poly.term) if b[1] else None
                return self._quadratic(kernel, a, b, t, poly.term)
        return None

    def _through(self, kernel: Monomial, steps: list[Branch], rank: int, whole: Term) -> Inverse | None:
        found = (
            None
            if len(kernel) > 1 and kernel[0][0].has(self.x)
            else self._then(Poly({kernel: 1}), steps, rank)
        )
        if found is not None:
            # What a coefficient of 0 in the kernel leaves is found by reading f again in that case.
            found.flat = [(zero, whole) for zero, _ in found.flat]
        return found

    def _mobius(self, kernel: Monomial, a: list[Poly], b: list[Poly], t: Term, whole: Term) -> Inverse | None:
        """`(a0 + a1*w)/(b0 + b1*w)`."""
        scope = self.scope
        determinant = scope.expand(scope.times(a[1], b[0]) - scope.times(a[0], b[1]))
        below = make("sub", a[1].term, product([b[1].term, t]))
        value = make("div", make("sub", product([b[0].term, t]), a[0].term), below)
        found = self._through(
            kernel, [Branch(value, make("div", _size(determinant.term), _power(below, 2)))], RATIONAL, whole
        )
        if found and scope.sign(determinant) & NULL:
            level = make(
                "if", make("eq", b[1].term, ZERO), _over(a[0].term, b[0].term), _over(a[1].term, b[1].term)
            )
            found.flat.append((determinant, level))
        return found

    def _quadratic(
        self, kernel: Monomial, top: list[Poly], bottom: list[Poly], t: Term, whole: Term
    ) -> Inverse | None:
        """The roots of `a*w^2 + b*w + c`, which is the numerator less t times the denominator."""
        scope = self.scope
        polynomial = not bottom[1] and not bottom[2]
        leading_may_vanish = bool(scope.sign(top[2]) & NULL and scope.sign(bottom[2]) & NULL)
        if not polynomial and leading_may_vanish:
            return None
        c, b, a = (
            make("sub", p.term, product([q.term, t])) if q else p.term
            for p, q in zip(top, bottom, strict=True)
        )
        spread = make("sub", _power(b, 2), product([num(4), a, c]))
        steps = []
        for op in ("add", "sub"):
            w = make("div", make(op, make("neg", b), make("sqrt", spread)), product([num(2), a]))
            denominator = make(
                "add", bottom[0].term, product([w, make("add", bottom[1].term, product([bottom[2].term, w]))])
            )
            slope = make("div", _size(bottom[0].term if polynomial else denominator), make("sqrt", spread))
            steps.append(Branch(w, slope, (make("lt", ZERO, spread),)))
        found = self._through(kernel, steps, QUADRATIC, whole)
        if found and leading_may_vanish:
            line = scope.times(top[1], Poly({kernel: 1})) + top[0]
            found.flat.append((top[2], _over(line.term, bottom[0].term)))
        elif found and not polynomial:
            minors = [
                scope.times(top[i], bottom[j]) - scope.times(top[j], bottom[i])
                for i, j in ((0, 1), (0, 2), (1, 2))
            ]
            if all(scope.sign(scope.expand(minor)) & NULL for minor in minors):
                return None
        return found

    def _in_terms_of(self, w: Term, term: Term, t: Term, positive: list[Term]) -> Inverse | None:
        """For f as a term in a new variable, of which some functions are known to be positive."""
        scope: Facts | None = self.scope.almost_everywhere(w)
        for part in positive:
            scope = scope and assuming(make("lt", ZERO, part), scope)
        return _Inverter(w, scope).solve(scope.rewritten(scope.normal(term)), t) if scope else None

    def _renamed(self, poly: Poly, t: Term) -> Inverse | None:
        """Through a new variable for an exponential, a root or another function that holds every x."""
        scope, x = self.scope, self.x
        w = var(f"{x.value}%")
        if x.value.count("%") >= _MAX_RENAMINGS:
            return None
        for inner, term, positive, value, slope in renamings(poly, x, w, scope):
            if term.has(x) or (found := self._in_terms_of(w, term, t, positive)) is None:
                continue
            steps = [
                Branch(
                    substitute(value, {w: b.value}),
                    product([b.slope, substitute(slope, {w: b.value})]),
                    (*b.conditions, *[make("lt", ZERO, b.value)] * bool(positive)),
                )
                for b in found.branches
            ]
            if (result := self._then(inner, steps, max(found.rank, FUNCTION))) is not None:
                result.flat = [(zero, poly.term) for zero, _ in (*found.flat, *result.flat)]
                return result
        return None
