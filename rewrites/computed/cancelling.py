"""Sums in log space, put so that algebra does the cancelling before floats have to."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Poly, total
from pdfc.rewrites.computed.sums import as_square
from pdfc.terms.operators import LOGARITHMIC
from pdfc.terms.terms import ZERO, Term, make, num

# A term with its coefficient. Unless that is 1, the term is never -inf.
Summand = tuple[Term, Fraction]
_MAX_SIZE = 150  # of a summand that is multiplied out
_FINITE = ("log_ndtr", "erfcx")


def cancel_summands(term: Term, facts: Facts) -> Term | None:
    parts = summands(term)
    for at, (part, factor) in enumerate(parts):
        if part.op == "if" and (merged := _into_branch(part, factor, parts[:at] + parts[at + 1 :], facts)):
            return merged
    found = _cancelled(parts, facts)
    return found and sum_of([(found[0], Fraction(1)), *_without(parts, found[1])])


def sign_of_parts(term: Term, facts: Facts) -> Term | None:
    """Where either part is -inf, adding and subtracting give the same."""
    a, b, sign = term.args
    scope = under_brackets(make("add", a, b), facts)
    if scope is None or scope.decide(make("le", ZERO, sign)):
        return make("logaddexp", a, b)
    return make("logdiffexp", a, b) if scope.decide(make("le", sign, ZERO)) else None


def under_brackets(term: Term, facts: Facts) -> Facts | None:
    """The scope outside which a sum is -inf; None if it is so everywhere."""
    scope: Facts | None = facts
    for part, _ in summands(term):
        if part.op == "logbracket":
            scope = scope and assuming(part.args[0], scope)
    return scope


def summands(term: Term, factor: Fraction = Fraction(1)) -> list[Summand]:
    """A `logpow` by a literal is a multiple, as far as its operand is finite."""
    a, b = (term.args[0], term.args[-1]) if term.args else (term, term)
    if term.op in ("add", "sub"):
        return summands(a, factor) + summands(b, factor if term.op == "add" else -factor)
    if term.op == "neg":
        return summands(a, -factor)
    if term.op == "logpow" and b.op == "num" and b.value and factor == 1:
        return [
            (part, inner * b.value) if inner != 1 or _is_finite(part) else (_raised(part, b.value), inner)
            for part, inner in summands(a)
        ]
    return [(term, factor)]


def _raised(term: Term, power: Fraction) -> Term:
    if term.op == "logpow" and term.args[1].op == "num" and term.args[1].value:
        return _raised(term.args[0], power * term.args[1].value)
    return term if power == 1 else make("logpow", term, num(power))


def _is_finite(term: Term) -> bool:
    if term.op in ("add", "sub", "neg", "if"):
        return all([_is_finite(arg) for arg in term.args])
    return not term.uses(*LOGARITHMIC) or (term.args[0] if term.op == "logabs" else term).op in _FINITE


def _into_branch(choice: Term, factor: Fraction, others: list[Summand], facts: Facts) -> Term | None:
    """The summands that cancel in the first branch go into both."""
    condition, first, second = choice.args
    scope = assuming(condition, facts)
    inner = summands(first, factor) if _is_finite(choice) or factor == 1 else []
    found = scope and inner and _cancelled([*others, *inner], scope)
    if not found or not (moved := [part for part in found[1] if part in others]):
        return None
    first = sum_of([(found[0], Fraction(1)), *_without([*moved, *inner], found[1])])
    merged = make("if", condition, first, sum_of([*moved, (second, factor)]))
    return sum_of([(merged, Fraction(1)), *_without(others, moved)])


def _cancelled(parts: Sequence[Summand], facts: Facts) -> tuple[Term, list[Summand]] | None:
    """The sum of the parts that have opposite terms, as a product; and those parts."""
    plain = [p for p in parts if p[0].mask and p[0].size <= _MAX_SIZE and not p[0].uses(*LOGARITHMIC)]
    if not any(a.mask & b.mask for at, (a, _) in enumerate(plain) for b, _ in plain[:at]):
        return None
    polys = [facts.expand(facts.normal(part)).scale(factor) for part, factor in plain]
    whole = total(polys)
    chosen = [at for at, poly in enumerate(polys) if _loses_a_term(poly, whole)]
    taken = [plain[at] for at in chosen] or plain
    result = _as_product(total([polys[at] for at in chosen]) if chosen else whole, facts).term
    if (
        len(numbers := [part for part in parts if part[0].op == "num"]) > 1
    ):  # as in k - 1 + 1, which would lose a small k
        constant = sum(part.value * factor for part, factor in numbers)
        result, taken = sum_of([(result, Fraction(1)), (num(constant), Fraction(1))]), taken + numbers
    # Over one denominator, fractions may cancel that have no term in common.
    is_gain = chosen or whole.mask & ~result.mask
    return (result, taken) if is_gain and result.size <= sum_of(taken).size else None


def _as_product(poly: Poly, facts: Facts) -> Poly:
    """Factoring loads SymPy, which the usual cases can do without."""
    return facts.pack(poly) if len(poly.terms) <= 2 else as_square(poly, facts) or facts.factored(poly)


def _loses_a_term(part: Poly, whole: Poly) -> bool:
    return any(monomial and monomial not in whole.terms for monomial in part.terms)


def _without(parts: Sequence[Summand], unwanted: Sequence[Summand]) -> list[Summand]:
    left = list(parts)
    for part in unwanted:
        left.remove(part)
    return left


def sum_of(parts: Sequence[Summand]) -> Term:
    result = ZERO
    for part, factor in parts:
        multiple = part if abs(factor) == 1 else make("mul", num(abs(factor)), part)
        if result is ZERO:
            result = multiple if factor > 0 else make("neg", multiple)
        elif part is not ZERO:
            result = make("add" if factor > 0 else "sub", result, multiple)
    return result
