"""Writing a guard: bounds on one subject side by side, and each comparison with few signs in it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pdfc.rewrites.algebra.facts import Constraint, Facts
from pdfc.rewrites.algebra.poly import Poly, atom, constant, content, quotient
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_ZERO, NULL, POSITIVE, negated
from pdfc.rewrites.computed.writing import rank, sorted_terms
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import Term, make, product


def brackets(guard: Sequence[Constraint], facts: Facts) -> Term:
    return product(make("bracket", condition) for condition in conditions(guard, facts))


def conditions(guard: Sequence[Constraint], facts: Facts) -> list[Term]:
    """Conditions whose conjunction is the guard, those on parameters first."""
    found: list[Term] = []
    bounds: dict[Poly, list[tuple[Term, int]]] = {}
    for key, signs in guard:
        if not key.type.numeric:
            found.append(key if signs == POSITIVE else make("not", key))
            continue
        subject, bound, flipped = _subject(facts.polys.get(key) or facts.normal(key), facts)
        bounds.setdefault(subject, []).append((bound.term, negated(signs) if flipped else signs))
    for subject, sides in bounds.items():
        lows, highs = (
            [side for side in sides if side[1] & NON_ZERO == sign] for sign in (POSITIVE, NEGATIVE)
        )
        for low, high in zip(lows, highs, strict=False):
            found.append(make(f"{_relation(low[1])}_{_relation(high[1])}", low[0], subject.term, high[0]))
            sides = [side for side in sides if side is not low and side is not high]
        for end, signs in sides:
            operands = (end, subject.term) if signs & NON_ZERO == POSITIVE else (subject.term, end)
            found.append(make(_relation(signs), *operands))
    return sorted(found, key=lambda c: (bool(c.mask & facts.leading), rank(c, facts)[1]))


def _relation(signs: int) -> str:
    return {NULL: "eq", NON_ZERO: "ne"}.get(signs, "le" if signs & NULL else "lt")


def _subject(poly: Poly, facts: Facts) -> tuple[Poly, Poly, bool]:
    """`poly` as a multiple of `subject - bound`, and whether that multiple is negative."""
    if (line := poly.line) and line[1] == 1:
        return atom(line[0]), constant(-line[2]), False
    leading = {m: c for m, c in poly.terms.items() if Poly({m: 1}).mask & facts.leading}
    subject = Poly(leading or {m: c for m, c in poly.terms.items() if Poly({m: 1}).mask} or poly.terms)
    unit = content(subject.terms.values()) * (1 if sorted_terms(subject, facts)[0][1] > 0 else -1)
    return subject.scale(quotient(1, unit)), (subject - poly).scale(quotient(1, unit)), unit < 0


def move_terms(term: Term, facts: Facts) -> Iterator[Term]:
    """The comparison as it is, and with its negative terms on the other side."""
    yield term
    if not term.args[0].type.numeric or not any(arg.args for arg in term.args):
        return
    sides = [facts.normal(arg) for arg in term.args]
    if term.op in CHAINS:
        if len(sides[1].terms) > 1:
            yield make("_".join(CHAINS[term.op][::-1]), *[(-side).term for side in sides[::-1]])
        return
    gap = facts.expand(sides[1] - sides[0])
    left = Poly({m: -c for m, c in gap.terms.items() if c < 0})
    yield make(term.op, left.term, (gap + left).term)
