"""Variable elimination: each variable is integrated over only the factors that depend on it.

Independent integrals then multiply rather than nest, and a chain costs linear work.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from pdfc.numeric.build import COMPARISONS, conjuncts, linear_parts, minus, over, plus, times
from pdfc.terms.terms import (
    FALSE,
    INF,
    NEG_INF,
    ONE,
    TRUE,
    ZERO,
    Term,
    make,
    num,
    postorder,
    product,
    replaced,
    substitute,
    summed,
)
from pdfc.terms.types import BOOL, INT, REAL, Type

Bounds = tuple[str, Term, Term]  # `integral` or `sum`, low and high
_MAX_COMPONENTS, _MAX_COMPONENTS_OF_ONE = 12, 64  # of a product of mixtures, and of a single one
_MAX_MIXTURE_SIZE = 10_000
_PEAKED = ("exp", "power", "integral", "sum")
_MAX_FLOORS = 4
# A real goes before an int, because a sum of narrow peaks is hard to integrate and each alone is easy.
_RANK = {"bool": 0, "real": 1, "int": 2}


class _Factor(NamedTuple):
    term: Term
    divides: bool = False


def integrate_out(
    variables: Sequence[Term],
    body: Term,
    fresh: Callable[[Type], Term],
    bounds: Mapping[Term, Bounds] | None = None,
) -> Term:
    """The integral of `body` over the variables: between their `bounds`, or else over their whole types."""
    factors = dict(enumerate(_factors(body)))
    position = {x: index for index, x in enumerate(variables)}
    touching: dict[Term, set[int]] = {x: set() for x in variables}
    for key, factor in factors.items():
        for x in factor.term.variables:
            touching.get(x, set()).add(key)
    everything = sum(x.mask for x in variables)

    def priority(x: Term) -> tuple[int, int, int]:
        neighbours = 0
        for key in touching[x]:
            neighbours |= factors[key].term.mask
        return (neighbours & everything).bit_count(), _RANK[x.type.kind], -position[x]

    queue = sorted(map(priority, variables))
    next_key = len(factors)
    while touching:
        entry = heapq.heappop(queue)
        x = variables[-entry[2]]
        if x not in touching or entry != priority(x):
            continue
        keys = touching.pop(x)
        inside = [factors.pop(key) for key in sorted(keys)]
        if x.type == BOOL:
            inner = _product(inside)
            result = plus(substitute(inner, {x: TRUE}), substitute(inner, {x: FALSE}))
        else:
            whole = ("sum" if x.type == INT else "integral", NEG_INF, INF)
            result = _integral(x, (bounds or {}).get(x, whole), inside, fresh)
        factors[next_key] = _Factor(result)
        for other in {y for factor in inside for y in factor.term.variables if y in touching}:
            touching[other] -= keys
            touching[other].add(next_key)
            heapq.heappush(queue, priority(other))
        next_key += 1
    return _product(factors.values())


def _factors(term: Term) -> list[_Factor]:
    found, opened, stack = [], set(), [_Factor(term)]
    while stack:
        part, divides = factor = stack.pop()
        # A shared product is opened once, or repeated squaring would have exponentially many factors.
        if part.op in ("mul", "div") and part not in opened:
            opened.add(part)
            stack += [_Factor(part.args[1], divides != (part.op == "div")), _Factor(part.args[0], divides)]
        elif part.op == "bracket":
            found += [_Factor(make("bracket", condition)) for condition in conjuncts(part.args[0])]
        elif part is not ONE:
            found.append(factor)
    return found


def _product(factors: Iterable[_Factor]) -> Term:
    listed = list(factors)
    return over(
        product(f.term for f in listed if not f.divides), product(f.term for f in listed if f.divides)
    )


def _integral(x: Term, bounds: Bounds, factors: list[_Factor], fresh: Callable[[Type], Term]) -> Term:
    if bounds[0] == "sum" and (swapped := _through_equation(x, bounds, factors, fresh)) is not None:
        return swapped
    body = _product(factors)
    steps = _steps(body, x) if bounds[0] == "integral" else []
    if 0 < len(steps) <= _MAX_FLOORS:
        # floor(g) has a knot at every int, so sum over its values and integrate where it has each.
        k, g = fresh(INT), steps[0].args[0]
        window = make("bracket", make("and", make("le", k, g), make("lt", g, plus(k, ONE))))
        inner = integrate_out([x], make("mul", window, replaced(body, {steps[0]: k})), fresh, {x: bounds})
        return integrate_out([k], inner, fresh)
    if bounds[0] == "integral" and (logarithmic := _over_logarithm(x, bounds, factors, fresh)) is not None:
        return logarithmic
    if bounds[0] == "integral" and (swapped := _inside_the_sum(x, bounds, factors, fresh)) is not None:
        return swapped
    components = _components(factors, x)
    if len(components) == 1:
        return make(bounds[0], x, *bounds[1:], body)
    return summed([integrate_out([x], _product(component), fresh, {x: bounds}) for component in components])


def _inside_the_sum(
    x: Term, bounds: Bounds, factors: list[_Factor], fresh: Callable[[Type], Term]
) -> Term | None:
    """The integral of a sum as a sum of integrals: a row of narrow peaks has more knots than can be listed."""
    for index, (term, divides) in enumerate(factors):
        if term.op == "sum" and not divides and not term.args[1].has(x) and not term.args[2].has(x):
            return _swapped(x, bounds, term, _product(factors[:index] + factors[index + 1 :]), fresh)
    return None


def _swapped(x: Term, bounds: Bounds, total: Term, rest: Term, fresh: Callable[[Type], Term]) -> Term:
    k = fresh(INT)
    body = product([rest, substitute(total.args[3], {total.args[0]: k})])
    inner = integrate_out([x], body, fresh, {x: bounds})
    return integrate_out([k], inner, fresh, {k: ("sum", total.args[1], total.args[2])})


def _over_logarithm(
    x: Term, bounds: Bounds, factors: list[_Factor], fresh: Callable[[Type], Term]
) -> Term | None:
    """With x = exp(u), where the body has ln(x): what it does at x = exp(-800), no float x would show."""
    body, logarithm, (_, low, high) = _product(factors), make("ln", x), bounds
    if body.integrals or logarithm not in postorder(body):
        return None
    signs = [_Factor(make("bracket", make(op, ZERO, x))) for op in ("lt", "le")]
    if low is NEG_INF and any(sign in factors for sign in signs):
        low = ZERO
    # The body may have a pole at an end that it mentions, and exp(u) would miss that by its rounding.
    if not (low is ZERO or (high is INF and low.op == "num" and low.value > 0)) or high.mask & body.mask:
        return None
    u = fresh(REAL)
    inner = product([make("exp", u), replaced(body, {logarithm: u, x: make("exp", u)})])
    ends = [{ZERO: NEG_INF, INF: INF}.get(end) or make("ln", end) for end in (low, high)]
    result = integrate_out([u], inner, fresh, {u: ("integral", ends[0], ends[1])})
    return result if high is INF else product([make("bracket", make("lt", ZERO, high)), result])


def _through_equation(
    x: Term, bounds: Bounds, factors: list[_Factor], fresh: Callable[[Type], Term]
) -> Term | None:
    """A sum over x of one over k with `[k^3 == x]`, as a sum over k alone: that over x would stop in a gap."""
    for index, (term, divides) in enumerate(factors):
        if divides or not _has_sparse_equation(term, x):
            continue
        rest = _product(factors[:index] + factors[index + 1 :])
        if term.op == "add":
            return summed(integrate_out([x], product([rest, part]), fresh, {x: bounds}) for part in term.args)
        if term.op == "sum":
            return _swapped(x, bounds, term, rest, fresh)
        value = _sparse_value(term.args[0], x)
        assert value is not None
        ends = [
            make("le", *pair) for pair in ((bounds[1], x), (x, bounds[2])) if not {INF, NEG_INF} & {*pair}
        ]
        return substitute(product([*(make("bracket", end) for end in ends), rest]), {x: value})
    return None


def _has_sparse_equation(term: Term, x: Term) -> bool:
    if not term.has(x) or not term.uses("eq"):
        return False
    if term.op == "bracket":
        return _sparse_value(term.args[0], x) is not None
    is_sum = term.op == "sum" and not term.args[1].has(x) and not term.args[2].has(x)
    parts = term.args if term.op == "add" and term.integrals else term.args[3:] if is_sum else ()
    return any([_has_sparse_equation(f.term, x) for part in parts for f in _factors(part) if not f.divides])


def _sparse_value(condition: Term, x: Term) -> Term | None:
    """The int that an equation makes x, if that may skip many values."""
    if condition.op != "eq" or not condition.args[0].type is INT is condition.args[1].type:
        return None
    parts = linear_parts(minus(*condition.args))
    slope = parts.pop(x, 0)
    if abs(slope) != 1 or any(part.has(x) for part in parts):
        return None
    if all(not part.mask or (part.op in ("var", "bracket") and abs(c) == 1) for part, c in parts.items()):
        return None
    return summed(times(num(-c * slope), part) for part, c in parts.items())


def _components(factors: list[_Factor], x: Term) -> list[list[_Factor]]:
    """The product multiplied out over its mixtures, so that no peak can hide behind another."""
    mixtures = {at: parts for at, f in enumerate(factors) if not f.divides and (parts := _mixture(f.term, x))}
    most = _MAX_COMPONENTS_OF_ONE if len(mixtures) == 1 else _MAX_COMPONENTS
    if not mixtures or math.prod(map(len, mixtures.values())) > most:
        return [factors]
    at, parts = next(iter(mixtures.items()))
    rest = factors[:at] + factors[at + 1 :]
    found = [component for part in parts for component in _components(rest + part, x)]
    return found if len(found) <= most else [factors]


def _mixture(term: Term, x: Term) -> list[list[_Factor]]:
    """The components of a sum whose terms all vary with x, if one may have a peak and none is only subtracted."""
    if term.op not in ("add", "sub") or term.size > _MAX_MIXTURE_SIZE:
        return []
    weights: dict[tuple[_Factor, ...], list[Term]] = {}
    added = set()
    for part, coefficient in linear_parts(term).items():
        factors = _factors(part)
        shape = tuple(sorted((f for f in factors if f.term.has(x)), key=lambda f: f.term.digest))
        weights.setdefault(shape, []).append(
            times(num(coefficient), _product(f for f in factors if not f.term.has(x)))
        )
        if coefficient > 0 and not any(_has_minus_sign(f.term) for f in factors):
            added.add(shape)
    ops = {f.term.op for shape in weights for f in shape}
    is_positive = added == weights.keys() or "sum" in ops  # nothing else would find all the peaks of a sum
    if len(weights) < 2 or () in weights or not is_positive or ops.isdisjoint(_PEAKED):
        return []
    return [[_Factor(summed(parts)), *shape] for shape, parts in weights.items()]


def _has_minus_sign(factor: Term) -> bool:
    return factor.op == "neg" or (factor.op == "num" and factor.value < 0)


def _steps(body: Term, x: Term) -> list[Term]:
    """The floors that step with x, except those that are only compared with something fixed."""
    found: dict[Term, None] = {}
    for part in postorder(body):
        if part.has(x) and not (part.op in COMPARISONS and not all(arg.has(x) for arg in part.args)):
            found |= dict.fromkeys(arg for arg in part.args if arg.op == "floor" and arg.has(x))
    if body.op == "floor":
        found[body] = None
    return [floor for floor in found if not floor.mask & ~body.mask]
