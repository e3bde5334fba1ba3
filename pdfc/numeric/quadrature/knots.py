"""The knots of an integral or sum: where its body jumps, bends, has a pole or may have a narrow peak.

Each is a zero of a *critical* term, such as `a - b` for `a < b`. An inner integral changes its form where
two of its own knots meet, so their differences are critical for the integrals around it.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

from pdfc.errors import LimitError
from pdfc.numeric.build import (
    COMPARISONS,
    MINUS_ONE,
    both,
    collected,
    conjuncts,
    either,
    factors,
    forms_of,
    instance,
    linear_parts,
    minus,
    opposite,
    plus,
    times,
)
from pdfc.numeric.quadrature.solving import zeros
from pdfc.terms.terms import (
    BINDERS,
    FALSE,
    INF,
    NEG_INF,
    ONE,
    TRUE,
    ZERO,
    Term,
    num,
    postorder,
    product,
    substitute,
)
from pdfc.terms.types import INT

MAX_KNOTS = 600  # of an integral that stands inside another
# Where each of these has its step, which at a large shape is narrow.
_STEEPEST = {"gammainc": "b - a", "gammaincc": "b - a", "betainc": "c - a/(a + b)"}
# The operands that a term is a multiple of.
_FACTORS = {"mul": (0, 1), "div": (0,), "neg": (0,), "if": (1, 2)}
_SMALL, _LARGE = 60, 1000  # nodes
_MAX_COMPARED = 300_000  # nodes in all the meetings of an integral's knots, which take some seconds
_ADVICE = "Simplify the density first, so that fewer integrals are left."


@dataclass(frozen=True)
class Knots:
    points: tuple[Term, ...]  # formulas for knots; they lack the variable
    crossings: tuple[Term, ...]  # terms whose zeros are knots, to be found numerically
    support: Term  # the body is 0 where this is false, and it is the same all the way between two points
    irregular: bool  # the terms of a sum may vanish here and there between knots, as with `[2*j == k]`


@dataclass(frozen=True)
class _Critical:
    """The critical terms of a subterm, and a mask of the variables in which it is irregular."""

    terms: tuple[Term, ...]
    equations: frozenset[Term]  # those that come from `==`
    irregular: int


class KnotFinder:
    """Finds knots in the output of `scalarize`, and remembers those of inner integrals."""

    def __init__(self) -> None:
        self._found: dict[Term, tuple[Knots, _Critical]] = {}
        self._seen_from_outside: dict[Term, _Critical] = {}

    def knots(self, integral: Term) -> Knots:
        if integral not in self._found:
            x, body = integral.args[0], integral.args[3]
            critical = self._critical(body)
            solved = {g: zeros(g, x) for g in critical.terms if g.has(x)}
            points = dict.fromkeys(point for found in solved.values() for point in found or ())
            crossings = tuple(g for g, found in solved.items() if found is None)
            irregular = bool(critical.irregular & x.mask) or not critical.equations.isdisjoint(crossings)
            # A staircase crosses 0 too often for that to say anything, and so does a power of a negative number.
            tested = solved if integral.op == "sum" else ()
            wild = {g for g in tested if _alternates(g, x) or (solved[g] is None and _has_steps(g, x))}
            irregular, crossings = irregular or bool(wild), tuple(g for g in crossings if g not in wild)
            steady = {g for g, found in solved.items() if found is not None} - wild
            support = self._support(body, x, steady, {})
            self._found[integral] = Knots(tuple(points), crossings, support, irregular), critical
        return self._found[integral][0]

    def knots_of_value(self, integral: Term, u: Term) -> list[Term] | None:
        """Where the integral changes its form as a function of u; None if some of that has no formula."""
        critical = self._from_outside(integral)
        solved = [zeros(g, u) for g in critical.terms if g.has(u)]
        if None in solved or critical.irregular & u.mask or integral.uses("floor"):
            return None
        return list(dict.fromkeys(point for found in solved for point in found or ()))

    def _critical(self, *roots: Term) -> _Critical:
        terms: dict[Term, None] = {}
        equations: set[Term] = set()
        irregular = 0
        seen, stack = set(), [(root, True) for root in roots]
        while stack:
            part, is_factor = entry = stack.pop()
            if entry in seen or not part.mask:
                continue
            seen.add(entry)
            if part.op in BINDERS:
                inner = self._from_outside(part)
                terms |= dict.fromkeys(inner.terms)
                equations |= inner.equations
                irregular |= inner.irregular
                continue
            stack += [
                (arg, is_factor and at in _FACTORS.get(part.op, ())) for at, arg in enumerate(part.args)
            ]
            if is_factor and _is_power_of_chance(part):
                continue
            own = [collected(g) for g in _own_critical_terms(part)]
            terms |= dict.fromkeys(own)
            if part.op in ("eq", "near"):
                equations.update(own)
        return _Critical(tuple(g for g in terms if g.mask), frozenset(equations), irregular)

    def _from_outside(self, inner: Term) -> _Critical:
        if inner in self._seen_from_outside:
            return self._seen_from_outside[inner]
        y, low, high, body = inner.args
        ends = [collected(end) for end in (low, high) if end not in (INF, NEG_INF)]
        crossings: tuple[Term, ...]
        if inner.op == "root":
            critical, points, crossings = self._critical(body), ends, (body,)
            meetings = []
        else:
            knots = self.knots(inner)
            critical, points, crossings = self._found[inner][1], [*knots.points, *ends], knots.crossings
            if len(points) > MAX_KNOTS:
                raise LimitError(f"An inner integral has more than {MAX_KNOTS} knots.", advice=_ADVICE)
            if len(points) * sum(min(g.size, _LARGE) for g in (*points, *crossings)) > _MAX_COMPARED:
                raise LimitError("An inner integral has too many knots of too long a form.", advice=_ADVICE)
            meetings = [minus(a, b) for a, b in combinations(points, 2) if a.mask | b.mask]
        meetings += [substitute(g, {y: point}) for g in crossings for point in points]
        irregular = critical.irregular
        if inner.op == "sum":
            for g in critical.equations:
                solutions = zeros(g, y)
                if solutions is None or any(solution.type != INT for solution in solutions):
                    irregular |= g.mask
        found = [g for g in critical.terms if not g.has(y)]
        found += [factor for g in critical.terms if (factor := _factor_without(g, y)) is not None]
        found += [*map(collected, meetings), *self._critical(*points).terms]
        equations = frozenset(g for g in critical.equations if not g.has(y))
        result = _Critical(tuple(dict.fromkeys(g for g in found if g.mask)), equations, irregular)
        self._seen_from_outside[inner] = result
        return result

    def _support(self, term: Term, x: Term, solved: set[Term], done: dict[Term, Term]) -> Term:
        if term in done:
            return done[term]
        result = FALSE if term is ZERO else TRUE
        if term.op in ("mul", "add", "sub"):
            first, second = [self._support(arg, x, solved, done) for arg in term.args]
            result = both(first, second) if term.op == "mul" else either(first, second)
        elif term.op in ("div", "neg"):
            result = self._support(term.args[0], x, solved, done)
        elif term.op == "bracket":
            result = self._known_part(term.args[0], x, solved)
        elif term.op == "if":
            result = FALSE
            for condition, branch in ((term.args[0], term.args[1]), (opposite(term.args[0]), term.args[2])):
                taken = self._known_part(condition, x, solved)
                result = either(result, both(taken, self._support(branch, x, solved, done)))
        done[term] = result
        return result

    def _known_part(self, condition: Term, x: Term, solved: set[Term]) -> Term:
        """What the condition implies that can only change at a knot with a formula."""
        result = TRUE
        for part in conjuncts(condition):
            if not part.integrals and all(g in solved or not g.has(x) for g in self._critical(part).terms):
                result = both(result, part)
        return result


def _factor_without(g: Term, y: Term) -> Term | None:
    """c, if g is c over something with y. Where c is 0, a knot of the inner integral runs into its pole."""
    kernels, multiple = set(), ZERO
    for part, coefficient in linear_parts(g).items():
        above, below = part.args if part.op == "div" else (part, ONE)
        inner = [factor for factor in factors(above) if factor.has(y)]
        kernels.add((frozenset(inner), below))
        if not (below.has(y) or any(f.op == "power" and f.args[1] is MINUS_ONE for f in inner)):
            return None
        multiple = plus(
            multiple, times(num(coefficient), product(f for f in factors(above) if f not in inner))
        )
    return collected(multiple) if len(kernels) == 1 else None


def _is_power_of_chance(term: Term) -> bool:
    """As `(erf(a) - erf(b))^2` is. As a factor it is smooth at its zeros, which would take a search to find."""
    if term.op != "power" or term.args[1].op != "num" or term.args[1].type != INT or term.args[1].value < 0:
        return False
    return term.args[0].uses("erf", "erfc")


def _has_steps(g: Term, x: Term) -> bool:
    steps = ("floor", "sin", "cos", "tan")
    return g.uses(*steps) and any(part.op in steps and part.has(x) for part in postorder(g))


def _alternates(g: Term, x: Term) -> bool:
    """Whether x is in the exponent of something that may be negative."""
    bases = [part.args[0] for part in postorder(g) if part.op in ("power", "pow") and part.args[1].has(x)]
    return any(
        base.value < 0 if base.op == "num" else base.op not in ("exp", "abs", "sqrt") for base in bases
    )


def _is_line(term: Term) -> bool:
    return not term.uses("exp", "ln", "sqrt", "abs", "if", *BINDERS) and all(
        part.op != "power" or part.args[1] is MINUS_ONE for part in postorder(term)
    )


def _own_critical_terms(term: Term) -> list[Term]:
    op, args = term.op, term.args
    if op in COMPARISONS or op in ("min", "max"):
        return [] if args[0].type.kind == "bool" else [minus(*args)]
    if op in _STEEPEST:
        return [*_domain_limits(term), instance(_STEEPEST[op], args)]
    if op in ("add", "sub", "expm1"):  # as in 1 + exp(g) and g - exp(g), which bend where g is 0
        inner = [part for arg in args for part in linear_parts(arg) if arg.size < _SMALL]
        return [part.args[0] for part in inner if part.op == "exp" and _is_line(part.args[0])]
    if op == "power" and args[1].op == "num" and args[1].value > 2 and args[1].value % 2 == 1:
        return []
    if op in ("abs", "power", "pow", "fact", "logabs", "erf", "erfc"):
        return [args[0], args[1]] if op == "pow" else [args[0]]
    return _domain_limits(term)


def _domain_limits(term: Term) -> list[Term]:
    args = term.args
    if (forms := forms_of(term.op)) and forms.domain != "true":
        limits = [
            part for part in postorder(instance(forms.domain, args), skip=args) if part.op in COMPARISONS
        ]
        return [
            minus(*limit.args) for limit in limits if limit.args[0].op != "floor" or limit.args[0] in args
        ]
    return []
