"""Changes of the variable of an integral or a sum that may lead to an entry of the table."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.inequalities import ceiling_of, floor_of
from pdfc.rewrites.algebra.poly import EULER, NIL, UNITY, Factor, Poly, as_exponent, as_poly, atom, quotient
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_NEGATIVE, NON_POSITIVE, NULL, POSITIVE, within
from pdfc.rewrites.computed.bounds import between_bounds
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
    replaced,
    substitute,
)


def change_variable(term: Term, facts: Facts) -> list[Term]:
    """Integrals that are equal to `term`, the most promising first."""
    scope = between_bounds(term, facts)
    # The terms of a sum that diverge apart can only be brought together in a tail to the right.
    is_sum = term.args[3].op == "add"
    if scope is None or (is_sum and not (term.args[1] is NEG_INF and term.uses("erf"))):
        return []
    changes = _Changes(term, facts, scope)
    found = [
        new for new in dict.fromkeys(changes.of_sum() if term.op == "sum" else changes.of_integral()) if new
    ]
    return found[-1:] if is_sum else found


def powers_to_exp(term: Term, facts: Facts) -> Term | None:
    x = term.args[0]
    powers = {
        part: make("exp", make("mul", part.args[1], make("ln", part.args[0])))
        for part in (postorder(term.args[3]) if term.args[3].op != "add" else ())
        if part.op == "power" and part.args[1].has(x) and not part.args[0].has(x)
        if facts.sign_of(part.args[0]) == POSITIVE
    }
    if not powers:
        return None
    scope = between_bounds(term, facts) or facts
    return term.with_args([*term.args[:3], scope.normal(replaced(term.args[3], powers)).term])


class _Changes:
    def __init__(self, term: Term, facts: Facts, scope: Facts) -> None:
        self.term, self.facts, self.scope = term, facts, scope
        self.x, self.low, self.high, self.body = term.args
        self.outer = scope.normal(self.body).factors()

    def of_sum(self) -> Iterator[Term | None]:
        x, low, high = self.x, self.low, self.high
        if low is NEG_INF and high is INF:
            yield make("add", self._over(ZERO, INF, self.body), self._over(NEG_INF, num(-1), self.body))
            return
        yield from self._over_whole_values()
        # A window that slides along a series is the difference of two partial sums.
        if low.mask and low.type.kind == high.type.kind == "int" and self._holds(low, NON_NEGATIVE):
            before = self.facts.normal(low) - 1
            if ((self.facts.normal(high) - before).number or 0) > 0:
                yield make("sub", self._over(ZERO, high, self.body), self._over(ZERO, before.term, self.body))
        if low is not NEG_INF and low is not ZERO and low.type.kind == "int":
            yield self._affine(UNITY, -self.facts.normal(low))
        # The terms below a zero of 1/gamma(k + c) vanish or are missing from the entry: start there.
        for base, exponent in self.outer:
            line = self.scope.linear(self.scope.normal(base.args[0]), x) if base.op == "gamma" else None
            if (
                line
                and line[0] == UNITY
                and line[1] != UNITY
                and exponent == -1
                and line[1].term.type.kind == "int"
            ):
                yield self._affine(UNITY, line[1] - 1)
        if high is not INF and high.type.kind == "int":
            yield self._affine(-UNITY, self.facts.normal(high))

    def _over_whole_values(self) -> Iterator[Term]:
        """Where a bracket keeps only the k at which some g(k) is whole, a sum over just those."""
        x, facts = self.x, self.facts
        for factor in factors_of(self.body):
            tested = self._tested(factor.args[0]) if factor.op == "bracket" else None
            if tested and (found := self._residue(tested) or self._whole_inverse(tested)):
                new, old = found
                low, high = (
                    end
                    if end in (INF, NEG_INF)
                    else rounded(facts.rewritten(facts.normal(substitute(new, {x: end}))), facts).term
                    for end, rounded in ((self.low, ceiling_of), (self.high, floor_of))
                )
                rest = product(other for other in factors_of(self.body) if other is not factor)
                yield self._over(low, high, substitute(rest, {x: old}))

    def _tested(self, test: Term) -> Poly | None:
        """g, if the test is that g is whole."""
        scope = self.scope
        for part in postorder(test) if test.op == "eq" and test.args[0].type.numeric else ():
            if part.op == "floor" and part.has(self.x):
                inner, gap = scope.normal(part.args[0]), scope.normal(make("sub", *test.args))
                weight = scope.collect(gap, self.x).get(((part, 1),), NIL)
                if scope.sign(weight) & NULL:
                    continue
                # The test is that the fractional part of `inner` is this.
                rest = scope.div(
                    scope.pack(scope.expand(gap + scope.times(weight, inner - atom(part)))), weight
                )
                if (fraction := rest.number) is not None and 0 <= fraction < 1:
                    return inner - fraction
        return None

    def _residue(self, tested: Poly) -> tuple[Term, Term] | None:
        """For (a*k + c)/m with an int c and a prime to m: the new variable in terms of the old, and the reverse."""
        line = self.facts.linear(tested, self.x)
        if line is None or not (share := line[0].number) or (step := share.denominator) == 1:
            return None
        if (offset := line[1].scale(step)).term.type.kind != "int":
            return None
        start = offset.scale(-pow(share.numerator, -1, step))
        return (atom(self.x) - start).scale(quotient(1, step)).term, (atom(self.x).scale(step) + start).term

    def _whole_inverse(self, tested: Poly) -> tuple[Term, Term] | None:
        """The same for k^(1/n), which is whole just at k = j^n, and for ln(k)/ln(b), at k = b^j."""
        x, facts = self.x, self.facts
        if len(tested.terms) != 1 or self.low is NEG_INF or not self._holds(self.low, NON_NEGATIVE):
            return None
        if self.high is not INF and not facts.decide(make("le", self.low, self.high)):
            return None
        factors = dict(tested.single[0])
        root = factors.get(x)
        if isinstance(root, Fraction) and root.numerator == 1 and tested == atom(x, root):
            return tested.term, make("power", x, num(root.denominator))
        if factors.get(logarithm := make("ln", x)) == 1 and facts.decide(make("le", ONE, self.low)):
            rest = Poly({tuple(f for f in tested.single[0] if f[0] is not logarithm): tested.single[1]})
            base = facts.rewritten(facts.exp(facts.power(rest, -1))).number
            if isinstance(base, int) and base > 1:
                return tested.term, make("power", num(base), x)
        return None

    def of_integral(self) -> Iterator[Term | None]:
        x, low, high, scope = self.x, self.low, self.high, self.scope
        if (low is NEG_INF and high is not INF) or within(scope.sign(atom(x)), NON_POSITIVE):
            yield self._affine(-UNITY, NIL)
            return
        if scope.sign(atom(x)) == POSITIVE and self._has_mirrored_factors():
            yield self._power(as_poly(2))
        inner = [factor for outer in self.outer for factor in self._inside(outer)]
        for base, exponent in inner:
            if base is EULER and (line := scope.linear(as_poly(exponent), x)):
                yield self._exponential(line[0])
        for base, exponent in [*self.outer, *inner]:
            argument = base.args[0] if base.op == "ln" else base
            line = scope.linear(scope.normal(argument), x) if argument.has(x) else None
            if line and argument is x and base.op == "ln":
                yield self._logarithmic()
            elif line and argument is not x and (base.op == "ln" or not isinstance(exponent, int)):
                yield self._affine(*line)
        if scope.sign(atom(x)) == POSITIVE:
            powers = [as_poly(e) for base, e in inner if base is x and e != 1]
            roots = [
                as_poly(quotient(1, e.denominator))
                for b, e in self.outer
                if b is x and not isinstance(e, Poly) and e.denominator <= 3
            ]
            yield from (self._power(power) for power in dict.fromkeys([*powers, *roots]) if power != UNITY)
        for base, _ in self.outer:
            parts = scope.collect(scope.normal(base), x) if base.op == "add" else {}
            if parts.keys() - {()} == {((x, 1),), ((x, 2),)} and scope.sign(parts[(x, 2),]) in (
                POSITIVE,
                NEGATIVE,
            ):
                yield self._affine(UNITY, scope.div(parts[(x, 1),], parts[(x, 2),].scale(2)))
        if low is not NEG_INF and low is not ZERO:
            yield self._affine(UNITY, -self.facts.normal(low))
        if (
            scope.sign(atom(x)) != POSITIVE
            and self._holds(low, NON_POSITIVE)
            and self._holds(high, NON_NEGATIVE)
        ):
            yield make("add", self._over(ZERO, high, self.body), self._over(low, ZERO, self.body))

    def _has_mirrored_factors(self) -> bool:
        """Whether `p + q*x` and `p - q*x` have one power, so that together they are a function of x^2."""
        lines = [(self.scope.linear(self.scope.normal(b), self.x), e) for b, e in self.outer if b.op == "add"]
        return any(
            a and b and a[0] and e == f and (a[0], a[1]) in ((-b[0], b[1]), (b[0], -b[1]))
            for (a, e), (b, f) in combinations(lines, 2)
        )

    def _holds(self, bound: Term, signs: int) -> bool:
        return bound is INF or bound is NEG_INF or within(self.facts.sign_of(bound), signs)

    def _inside(self, factor: Factor) -> list[Factor]:
        """The factors with x that stand inside a factor, at any depth."""
        base, exponent = factor
        polys = [exponent] if isinstance(exponent, Poly) else []
        if base.has(self.x) and base is not self.x:
            parts = (base,) if base.op == "add" else base.args
            polys += [self.scope.normal(part) for part in parts if part.type.numeric]
        found = [f for poly in polys if poly.has(self.x) for f in poly.factors() if atom(*f).has(self.x)]
        return [*found, *(deeper for inner in found for deeper in self._inside(inner))]

    def _over(self, low: Term, high: Term, body: Term) -> Term:
        return make(self.term.op, self.x, low, high, body)

    def _changed(self, old: Term, slope: Term, low: Term, high: Term, increasing: bool) -> Term:
        """With `old` for x, whose derivative has the size `slope`; `low` and `high` are the images of the bounds."""
        body = product([substitute(self.body, {self.x: old}), slope])
        ends = [
            end if end is INF or end is NEG_INF else self.facts.rewritten(self.facts.normal(end)).term
            for end in (low, high)
        ]
        return self._over(ends[not increasing], ends[increasing], body)

    def _affine(self, slope: Poly, offset: Poly) -> Term | None:
        """u = slope*x + offset."""
        sign = self.facts.sign(slope)
        if sign not in (POSITIVE, NEGATIVE):
            return None
        flipped = {INF: NEG_INF, NEG_INF: INF} if sign == NEGATIVE else {INF: INF, NEG_INF: NEG_INF}
        low, high = (
            flipped.get(end) or make("add", make("mul", slope.term, end), offset.term)
            for end in (self.low, self.high)
        )
        old = make("div", make("sub", self.x, offset.term), slope.term)
        size = slope if sign == POSITIVE else -slope
        return self._changed(old, make("div", ONE, size.term), low, high, sign == POSITIVE)

    def _exponential(self, rate: Poly) -> Term | None:
        """u = exp(rate*x)."""
        sign = self.facts.sign(rate)
        if sign not in (POSITIVE, NEGATIVE):
            return None
        limits = {NEG_INF: ZERO, INF: INF} if sign == POSITIVE else {NEG_INF: INF, INF: ZERO}
        low, high = (
            limits.get(end) or make("exp", make("mul", rate.term, end)) for end in (self.low, self.high)
        )
        slope = make("div", ONE, make("mul", (rate if sign == POSITIVE else -rate).term, self.x))
        return self._changed(make("div", make("ln", self.x), rate.term), slope, low, high, sign == POSITIVE)

    def _images(self, function: str, power: Term | None, limits: dict[Term, Term]) -> list[Term] | None:
        """The images of bounds that are 0, inf or positive; None for any other."""
        if any(end not in limits and self.facts.sign_of(end) != POSITIVE for end in (self.low, self.high)):
            return None
        operands = () if power is None else (power,)
        return [limits.get(end) or make(function, end, *operands) for end in (self.low, self.high)]

    def _logarithmic(self) -> Term | None:
        """u = ln(x)."""
        ends = self._images("ln", None, {ZERO: NEG_INF, INF: INF})
        old = make("exp", self.x)
        return None if ends is None else self._changed(old, old, ends[0], ends[1], True)

    def _power(self, power: Poly) -> Term | None:
        """u = x^power."""
        sign = self.facts.sign(power)
        limits = {ZERO: ZERO, INF: INF} if sign == POSITIVE else {ZERO: INF, INF: ZERO}
        ends = self._images("power", power.term, limits) if sign in (POSITIVE, NEGATIVE) else None
        if ends is None:
            return None
        inverse = self.facts.power(power, -1)
        slope = self.facts.times(
            inverse if sign == POSITIVE else -inverse, atom(self.x, as_exponent(inverse - 1))
        )
        return self._changed(
            make("power", self.x, inverse.term), slope.term, ends[0], ends[1], sign == POSITIVE
        )
