"""The entries of the table that an integral nearly fits: but for a condition, a factor or the bounds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pdfc.lab.diagnosis.attempts import attempt, bindings_of, fittings, nearest, quoted, readable
from pdfc.lab.diagnosis.findings import Hindrance, NearEntry
from pdfc.rewrites import forms
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import EULER, as_poly, factor_term, monomial_term
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.rewrites.matching.fitting import terms_in, terms_of_entry
from pdfc.rewrites.matching.patterns import holes, instantiate
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.terms import INF, INTEGRALS, NEG_INF, ZERO, Term, make, postorder, product, var

_SHOWN, _SHOWN_OF_A_KIND, _ENOUGH = 6, 2, 3
_MAX_FACTORS = 8


class _Miss(NamedTuple):
    """`rank` starts with the number of differences. Of misses with one `difference`, a few are enough."""

    rank: tuple[int, ...]
    difference: object
    entry: NearEntry


def near_entries(integral: Term, facts: Facts, table: Sequence[PatternRule]) -> list[NearEntry]:
    """The nearest first, and no more than a few that one thing stops."""
    comparer = _Comparer(integral, facts)
    usual = [entry for entry in table if not forms.fits_any_integrand(entry)]
    misses = sorted(filter(None, map(comparer.miss, usual)), key=lambda miss: miss.rank)
    chosen: list[NearEntry] = []
    told = Counter[object]()
    for miss in misses:
        told[miss.difference] += 1
        has_room = len(chosen) < (_SHOWN if miss.rank[0] <= 1 else _ENOUGH)
        if miss.difference is None or (has_room and told[miss.difference] <= _SHOWN_OF_A_KIND):
            chosen.append(miss.entry)
    return chosen


def near_miss(integral: Term, facts: Facts, entry: PatternRule) -> NearEntry | None:
    miss = _Comparer(integral, facts).miss(entry)
    return miss and miss.entry


def _factors(body: Term, x: Term, scope: Facts, apart: bool = False) -> list[Term]:
    """Those with x, or none if the body is a sum. With `apart`, each term of an exponent makes one."""
    kernels = list(scope.collect(scope.normal(body), x))
    found = []
    for base, exponent in kernels[0] if len(kernels) == 1 else ():
        if apart and base is EULER:
            parts = scope.collect(as_poly(exponent), x).items()
            found += [make("exp", product([weight.term, monomial_term(kernel)])) for kernel, weight in parts]
        else:
            found.append(factor_term((base, exponent)))
    return found if len(found) <= _MAX_FACTORS else []


def _head(factor: Term) -> str:
    base = factor.args[0] if factor.op == "power" else factor
    return "add" if base.op == "mul" else base.op


def _less(factors: list[Term], left_out: Term) -> Term:
    return product(factor for factor in factors if factor is not left_out)


class _Comparer:
    def __init__(self, integral: Term, facts: Facts) -> None:
        self.integral, self.facts = integral, facts
        scope = between_bounds(integral, facts) or facts
        self.terms = [
            monomial_term(kernel) for kernel in terms_in(integral.args[-1], integral.args[0], scope)
        ]
        self.whole, self.parts = (
            _factors(integral.args[-1], integral.args[0], scope, a) for a in (False, True)
        )

    def miss(self, entry: PatternRule) -> _Miss | None:
        if entry.left.op != self.integral.op:
            return None
        if best := nearest(
            attempt(entry, b, self.facts) for b in bindings_of(entry, self.integral, self.facts)
        ):
            kind: Hindrance = "condition" if any(best.distance) else "remainder"
            reason = str(best) if any(best.distance) else _remainder(instantiate(entry.right, best.bindings))
            # Many entries fit anything, with 0 for a pattern variable that a condition then rules out.
            rank = (0, *best.distance, len(holes(entry.left)), entry.left.size)
            return _Miss(rank, "false" if best.false else None, NearEntry(entry.name, kind, reason))
        if entry.left.op == "total":
            return None
        if terms_of_entry(entry) and (miss := self._missing_term(entry)):
            return miss
        return min(self._differences(entry), key=lambda miss: miss.rank, default=None)

    def _missing_term(self, entry: PatternRule) -> _Miss | None:
        """Of an entry whose integrand is a sum."""
        patterns = [monomial_term(shape.factors) for shape, _ in terms_of_entry(entry)]
        lefts = {pattern: entry.left.with_args([*entry.left.args[:-1], pattern]) for pattern in patterns}
        missing = [p for p, left in lefts.items() if not any(self._fits(entry, left, t) for t in self.terms)]
        if len(missing) != 1 or len(self.terms) < len(patterns):
            return None
        reason = f"has the term {quoted(missing[0])}, which the integrand lacks"
        return _Miss((1, True, 0, entry.left.size), "term", NearEntry(entry.name, "factor", reason))

    def _differences(self, entry: PatternRule) -> Iterator[_Miss]:
        x, low, high, body = entry.left.args
        ends = [self._end(pattern, at) for at, pattern in ((1, low), (2, high))]
        moved = ends != [low, high]
        bounds = f"has the bounds {low} and {high}"
        theirs, ours = _factors(body, x, Facts()), self.integral.args[-1]
        # Each has a pattern, an integrand, and how these differ from the true ones.
        variants: list[tuple[Term, Term, object, str]] = [(body, ours, None, "")] * moved
        for factor in self.parts if len(self.parts) > 1 else ():
            variants.append((body, _less(self.parts, factor), factor, "has no place for the factor {}"))
        for pattern in theirs:
            for factor in (factor for factor in self.whole if _head(factor) == _head(pattern)):
                reason = f"has {quoted(pattern)} in the place of {{}}"
                variants.append((_less(theirs, pattern), _less(self.whole, factor), factor, reason))
            if len(theirs) > 1:
                variants.append(
                    (_less(theirs, pattern), ours, None, f"has the further factor {quoted(pattern)}")
                )
        for order, (pattern, integrand, changed, words) in enumerate(variants):
            if self._fits(entry, make(entry.left.op, x, *ends, pattern), integrand):
                reasons = [
                    words.format(quoted(changed)) if isinstance(changed, Term) else words,
                    bounds * moved,
                ]
                near = NearEntry(
                    entry.name, "factor" if words else "bounds", ", and ".join(filter(None, reasons))
                )
                # What is left of the integrand should say as much as possible, and the entry as little.
                rank = (moved + bool(words), pattern is not body, -integrand.size, entry.left.size, order)
                yield _Miss(rank, (changed, words[:12], moved), near)

    def _end(self, pattern: Term, at: int) -> Term:
        """A pattern for one of the integral's bounds: the entry's own, if that can match."""
        bound = self.integral.args[at]
        if bound in (INF, NEG_INF):
            return bound
        return pattern if pattern is bound or pattern.mask else var(f"?end{at}")

    def _fits(self, entry: PatternRule, left: Term, integrand: Term) -> bool:
        """Whether the changed integral fits the changed entry, and no condition of the entry is then false."""
        integral = self.integral.with_args([*self.integral.args[:-1], integrand])
        for bindings in fittings(PatternRule(entry.name, entry.group, left, ZERO), integral, self.facts):
            if not attempt(entry, {hole: bindings[hole] for hole in holes(left)}, self.facts).false:
                return True
        return False


def _remainder(value: Term) -> str:
    left = [part for part in postorder(value) if part.op in INTEGRALS]
    if not left:
        return "applies to this part, but the integral was not taken apart, or the search ran out of steps"
    shown = left[-1].with_args([readable(arg) for arg in left[-1].args])
    return f"applies, but leaves `{shown!s:.300}`, which does not close"
