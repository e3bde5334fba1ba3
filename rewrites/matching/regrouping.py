"""Matching sums and products in any order and grouping, with other operands beside them.

No groupings are listed. The operands of a pattern are sought among those of the term, so the work grows with
the size of the pattern, and hardly with that of the term.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import islice

from pdfc.rewrites.matching.operands import (
    PRODUCTS,
    SUMS,
    Factor,
    Product,
    as_product,
    as_sum,
    raised,
    sum_term,
    with_literals_added,
)
from pdfc.rewrites.matching.patterns import (
    COMMUTATIVE,
    Bindings,
    binds_alike,
    fits,
    holes,
    instantiate,
    is_hole,
)
from pdfc.terms.terms import INTEGRALS, Term, make, num, operator_bits

_HALF = num(Fraction(1, 2))
_OPERATIONS = SUMS | PRODUCTS
# The operators that a term need not have to match a pattern with them: `a - b` is also `a + -1*b`.
_FLEXIBLE = operator_bits(*SUMS, *PRODUCTS, "power", "sqrt", "num", "var")
# A pattern of bare variables has a match for each choice of operands; only the first are tried.
_MAX_MATCHES = 200
# In a long sum, nearly every product of factors may be the common one. Only so many pairs of summands are tried.
_MAX_PAIRS = 4000
# Larger terms are the same only if they are written alike.
_COMPARED_SIZE = 200

# Bindings, and the operands that the pattern did not take.
_Taken = tuple[Bindings, Product]


def operators_needed(pattern: Term) -> int:
    return pattern.ops & ~_FLEXIBLE


def heads(term: Term) -> dict[object, int]:
    """How many factors of each sort the summands of a term have in all; for a function, its arguments.

    A term can match a pattern only if it has as many of each as `heads_needed`.
    """
    if term.op not in _OPERATIONS:
        return {_argument(arg): _MAX_MATCHES for arg in (*term.args, *_as_power(term))}
    counts: dict[object, int] = {"summands": 0}
    for summand in as_sum(term):
        counts["summands"] += 1
        for factor, _ in summand.factors:
            for head in _heads_of(factor):
                counts[head] = counts.get(head, 0) + 1
            if factor.op == "power" and factor.args[1].op == "num":
                counts |= dict.fromkeys(_heads_of(factor.args[0]), _MAX_MATCHES)
    return counts


def heads_needed(pattern: Term) -> list[tuple[object, int]]:
    if pattern.op not in _OPERATIONS:
        return [(_argument(arg), 1) for arg in pattern.args if not is_hole(arg)]
    factors = [factor for summand in as_sum(pattern) for factor, _ in summand.factors if factor.args]
    counts = Counter(head for factor in factors for head in _heads_of(factor))
    return [("summands", len(as_sum(pattern))), *counts.items()]


def _argument(term: Term) -> object:
    if not term.args:
        return term
    return "sum" if term.op in SUMS else "product" if term.op in PRODUCTS or _as_power(term) else term.op


def _heads_of(factor: Term) -> tuple[object, ...]:
    """Its operator; also that of the condition of a bracket, and the exponent of a power if that is a number."""
    if factor.op == "bracket" and factor.args[0].args:
        return "bracket", ("bracket", factor.args[0].op)
    if power := _as_power(factor):
        return ("power", power[1]) if power[1].op == "num" else ("power",)
    if factor.op in SUMS:
        return ("add", "add with a power") if factor.uses("power", "sqrt") else ("add",)
    return (factor.op,)


def has_only_variables(pattern: Term) -> bool:
    """Whether it is a sum or a product of bare variables and numbers, which nearly any such term matches."""
    return all(is_hole(factor) or not factor.args for part in as_sum(pattern) for factor, _ in part.factors)


def instances(left: Term, right: Term, term: Term) -> Iterator[tuple[Bindings, Term]]:
    """Each way to find `left` at the top of `term`, and the term with `right` in its place."""
    if operators_needed(left) & ~term.ops:
        return
    seen = set()
    for bindings, target in islice(_instances(left, right, term), _MAX_MATCHES):
        if (key := (target, *bindings.values())) not in seen:
            seen.add(key)
            yield bindings, target


def _instances(left: Term, right: Term, term: Term) -> Iterator[tuple[Bindings, Term]]:
    for bindings in _as_written(left, term, {}):
        yield bindings, instantiate(right, bindings)
    if left.op in INTEGRALS and left.op == term.op and binds_alike(left, term):
        yield from _in_integrand(left, right, term)
    elif left.op in _OPERATIONS and term.op in _OPERATIONS and _has_two_operands(left):
        for bindings, factor, others in _among_operands(left, term, {}):
            yield bindings, sum_term([factor(as_product(instantiate(right, bindings))), *others])
    elif _as_power(left) and _as_power(term):
        yield from ((bindings, instantiate(right, bindings)) for bindings in _whole(left, term, {}))


@lru_cache(maxsize=2048)
def _has_two_operands(pattern: Term) -> bool:
    """`?a*1` and `-(-?a)` have not: they are about how a term is written, and flattened they match anything."""
    if pattern.op in SUMS:
        return len(as_sum(pattern)) > 1
    return (
        any(not is_hole(factor) for factor, _ in as_product(pattern).factors)
        or len(as_product(pattern).factors) > 1
    )


class _Times:
    """What stands beside a match in its product, and whether the match is above the line or below."""

    def __init__(self, rest: Product, side: int = 1) -> None:
        self.rest, self.side = rest, side

    def __call__(self, value: Product) -> Product:
        return self.rest.times(value if self.side > 0 else value.inverted())


def _among_operands(
    pattern: Term, term: Term, bindings: Bindings
) -> Iterator[tuple[Bindings, _Times, list[Product]]]:
    """Bindings under which `term` is a multiple of the pattern plus some other summands."""
    if pattern.op not in SUMS:
        product = as_product(term)
        for side, facing in ((1, product), (-1, product.inverted())):
            for found, rest in _take_factors(_factors_of(pattern), facing, bindings, whole=False):
                yield found, _Times(rest if side > 0 else rest.inverted(), side), []
        return
    parts, summands = _summands_of(pattern), as_sum(term)
    multiples = dict.fromkeys([Product(1)])
    if any(not is_hole(factor) for factor, _ in parts[0].factors):
        for summand in summands:
            taken = _take_factors(parts[0], summand, bindings, whole=False, scaled=True)
            multiples.update(dict.fromkeys(rest for _, rest in taken))
    pairs = 0
    for multiple in multiples:
        quotients = [_without(summand, multiple) for summand in summands]
        apart = [summand for summand, quotient in zip(summands, quotients, strict=True) if quotient is None]
        divided = [quotient for quotient in quotients if quotient is not None]
        for found, rest_of_sum in _take_summands(parts, divided, bindings, whole=False):
            yield found, _Times(multiple), [*(multiple.times(part) for part in rest_of_sum), *apart]
        if (pairs := pairs + len(summands) + len(divided) ** 2) > _MAX_PAIRS:
            return


def _in_integrand(left: Term, right: Term, term: Term) -> Iterator[tuple[Bindings, Term]]:
    """A constant factor moves out. Other summands keep an integral of their own, which must close too."""
    x = term.args[0]
    for outer in _all(left.args[:-1], term.args[:-1], {}):
        for bindings, factor, others in _among_operands(left.args[-1], term.args[-1], outer):
            if factor.side > 0 and not any(part.has(x) for part, _ in factor.rest.factors):
                rest = [as_product(term.with_args([*term.args[:-1], sum_term(others)]))] if others else []
                yield bindings, sum_term([factor(as_product(instantiate(right, bindings))), *rest])


def _whole(pattern: Term, term: Term, bindings: Bindings) -> Iterator[Bindings]:
    """Each way in which all of `term` is an instance of `pattern`."""
    if pattern.args and operators_needed(pattern) & ~term.ops:
        return
    if all(hole in bindings for hole in holes(pattern)):
        if _same(instantiate(pattern, bindings), term):
            yield bindings
    elif not pattern.args:
        if fits(pattern, term):
            yield bindings | {pattern: term}
    elif (wanted := _as_power(pattern)) and (given := _as_power(term)):
        yield from _all(wanted, given, bindings)
    else:
        yield from _as_written(pattern, term, bindings)
        if pattern.op in SUMS and term.op in SUMS:
            taken = _take_summands(_summands_of(pattern), as_sum(term), bindings, whole=True)
            yield from (found for found, _ in taken)
        elif pattern.op in PRODUCTS and (term.op in PRODUCTS or term.op == "power"):
            factors = _take_factors(_factors_of(pattern), as_product(term), bindings, whole=True)
            yield from (found for found, _ in factors)


def _as_written(pattern: Term, term: Term, bindings: Bindings) -> Iterator[Bindings]:
    if pattern.op == term.op and (pattern.args or pattern is term) and binds_alike(pattern, term):
        yield from _all(pattern.args, term.args, bindings)
        if pattern.op in COMMUTATIVE:
            yield from _all(pattern.args, term.args[::-1], bindings)


def _all(patterns: tuple[Term, ...], terms: tuple[Term, ...], bindings: Bindings) -> Iterator[Bindings]:
    if not patterns:
        yield bindings
        return
    for found in _whole(patterns[0], terms[0], bindings):
        yield from _all(patterns[1:], terms[1:], found)


def _as_power(term: Term) -> tuple[Term, ...]:
    if term.op == "sqrt":
        return term.args[0], _HALF
    return term.args if term.op == "power" else ()


def _is_bare(part: Product) -> bool:
    return abs(part.coefficient) == 1 and len(part.factors) == 1 and part.factors[0] == _hole_above(part)


def _hole_above(part: Product) -> Factor | None:
    return next((factor for factor in part.factors if is_hole(factor[0]) and factor[1] > 0), None)


@lru_cache(maxsize=2048)
def _summands_of(pattern: Term) -> tuple[Product, ...]:
    """Those that say most come first, so that a bare variable is bound, or takes what is left."""
    parts = [_sorted(part) for part in as_sum(pattern)] or [Product(0)]
    return tuple(sorted(parts, key=lambda part: (_is_bare(part), not part.factors, part.term.size)))


@lru_cache(maxsize=2048)
def _factors_of(pattern: Term) -> Product:
    return _sorted(as_product(pattern))


def _sorted(part: Product) -> Product:
    factors = sorted(part.factors, key=lambda factor: (is_hole(factor[0]), factor[1], factor[0].size))
    return Product(part.coefficient, tuple(factors))


def _take_summands(
    parts: tuple[Product, ...], summands: list[Product], bindings: Bindings, whole: bool
) -> Iterator[tuple[Bindings, list[Product]]]:
    """With `whole`, no summand may be left over."""
    if not parts:
        if not (whole and summands):
            yield bindings, summands
        return
    part, later = parts[0], parts[1:]
    hole = part.factors[0][0] if _is_bare(part) else None
    if hole is not None and hole in bindings:
        value = tuple(summand.scale(part.coefficient) for summand in as_sum(bindings[hole]))
        if (rest := _without_summands(summands, value)) is not None:
            yield from _take_summands(later, rest, bindings, whole)
    elif hole is not None and whole and not later:
        if summands and (part.coefficient > 0 or all(summand.coefficient < 0 for summand in summands)):
            yield bindings | {hole: sum_term(summand.scale(part.coefficient) for summand in summands)}, []
    elif not part.factors and whole and later and any(not summand.factors for summand in summands):
        # `?a + 1` matches `x + 3`, with `x + 2` for `?a`.
        yield from _take_summands(later, with_literals_added([*summands, part.scale(-1)]), bindings, whole)
    else:
        for at, summand in enumerate(summands):
            for found, _ in _take_factors(part, summand, bindings, whole=True):
                yield from _take_summands(later, summands[:at] + summands[at + 1 :], found, whole)


def _take_factors(
    pattern: Product, product: Product, bindings: Bindings, whole: bool, scaled: bool = False
) -> Iterator[_Taken]:
    """A number in the pattern takes from one of the same sign in the term; with `scaled`, from any."""
    wanted, given = pattern.coefficient, product.coefficient
    if wanted != 1:
        alike = wanted * given > 0 and (abs(wanted) == 1 or abs(given) != 1)
        if not wanted or not (alike or scaled):
            return
        product = product.scale(1 / Fraction(wanted))
    yield from _take(pattern.factors, product, bindings, whole)


def _take(parts: tuple[Factor, ...], product: Product, bindings: Bindings, whole: bool) -> Iterator[_Taken]:
    if not parts:
        if not whole or product == (1, ()):
            yield bindings, product
        return
    (part, side), later = parts[0], parts[1:]
    if is_hole(part) and part in bindings:
        value = as_product(bindings[part])
        if (rest := _without(product, value if side > 0 else value.inverted())) is not None:
            yield from _take(later, rest, bindings, whole)
        return
    if is_hole(part) and whole and not later:
        if product != (1, ()) and (side > 0 or all(own < 0 for _, own in product.factors)):
            yield bindings | {part: (product if side > 0 else product.inverted()).term}, Product(1)
        return
    for factor, rest in _choices(product, part, side, whole):
        for found in _whole(part, factor, bindings):
            yield from _take(later, rest, found, whole)


def _choices(product: Product, part: Term, side: int, whole: bool) -> Iterator[tuple[Term, Product]]:
    """The factors that `part` might be, each with the product of the others."""
    coefficient, factors = product
    if is_hole(part) and coefficient != 1 and (side > 0 or coefficient.denominator != 1):
        literal = coefficient if side > 0 else Fraction(1, coefficient.denominator)
        yield num(literal**side), Product(Fraction(coefficient) / literal, factors)
    for at, (factor, own) in enumerate(factors):
        if own != side:
            continue
        before, after = factors[:at], factors[at + 1 :]
        if factor.op == part.op or not part.args or (_as_power(factor) and _as_power(part)):
            yield factor, Product(coefficient, before + after)
        if whole or factor.op != "power" or not part.args:
            continue
        base, count = factor.args
        if base.op == part.op and count.op == "num" and count.value.denominator == 1 and count.value > 1:
            yield base, Product(coefficient, (*before, (raised(base, count.value - 1), side), *after))


def _without(product: Product, divisor: Product) -> Product | None:
    """The quotient, if every factor of the divisor is there to be struck out."""
    factors = list(product.factors)
    for wanted, side in divisor.factors:
        at = next((at for at, (f, own) in enumerate(factors) if own == side and _same(f, wanted)), None)
        if at is None:
            return None
        del factors[at]
    if divisor.coefficient == 1:
        return Product(product.coefficient, tuple(factors))
    return Product(Fraction(product.coefficient) / divisor.coefficient, tuple(factors))


def _without_summands(summands: list[Product], unwanted: tuple[Product, ...]) -> list[Product] | None:
    rest = list(summands)
    for part in unwanted:
        found = next((summand for summand in rest if _without(summand, part) == (1, ())), None)
        if found is None:
            return None
        rest.remove(found)
    return rest


def _same(a: Term, b: Term) -> bool:
    if a is b or a.mask != b.mask or (a.ops ^ b.ops) & ~_FLEXIBLE:
        return a is b
    return max(a.size, b.size) <= _COMPARED_SIZE and _in_order(a) is _in_order(b)


@lru_cache(maxsize=4096)
def _in_order(term: Term) -> Term:
    """One spelling for all orders and groupings."""
    if term.op == "sqrt":
        return make("power", *[_in_order(part) for part in _as_power(term)])
    if term.op not in _OPERATIONS and as_product(term).factors in ((), ((term, 1),)):
        args = [_in_order(arg) for arg in term.args]
        return term.with_args(sorted(args, key=lambda arg: arg.digest) if term.op in COMMUTATIVE else args)
    parts = []
    for coefficient, factors in with_literals_added(as_sum(term)):
        ordered = sorted([(_in_order(f), side) for f, side in factors], key=lambda f: (f[0].digest, f[1]))
        parts.append(Product(coefficient, tuple(ordered)))
    return sum_term(sorted(parts, key=lambda part: part.term.digest))
