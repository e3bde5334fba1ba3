"""Writing a guard: bounds on one subject side by side, and each comparison with few signs in it."""

from __future__ import annotations

from collections.abc import Sequence

from pdfc.rewrites.algebra.facts import Constraint
from pdfc.rewrites.algebra.poly import Poly, atom, constant, content, quotient
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_ZERO, NULL, POSITIVE, negated
from pdfc.rewrites.computed.layout import Layout
from pdfc.terms.terms import Term, make


def conditions(guard: Sequence[Constraint], layout: Layout) -> list[Term]:
    """Conditions whose conjunction is the guard, those on parameters first."""
    found: list[Term] = []
    bounds: dict[Poly, list[tuple[Poly, int]]] = {}
    for key, signs in guard:
        if not key.type.numeric:
            found.append(layout.atom(key) if signs == POSITIVE else make("not", layout.atom(key)))
            continue
        subject, bound, flipped = _subject(layout.facts.polys.get(key) or layout.facts.normal(key), layout)
        bounds.setdefault(subject, []).append((bound, negated(signs) if flipped else signs))
    for subject, sides in bounds.items():
        lows, highs = (
            [side for side in sides if side[1] & NON_ZERO == sign] for sign in (POSITIVE, NEGATIVE)
        )
        for low, high in zip(lows, highs, strict=False):
            ops = ["le" if signs & NULL else "lt" for _, signs in (low, high)]
            parts = (low[0], subject, high[0])
            upright = make("_".join(ops), *[layout.expression(part) for part in parts])
            if len(subject.terms) > 1:
                turned = make("_".join(ops[::-1]), *[layout.expression(-part) for part in parts[::-1]])
                upright = min(upright, turned, key=layout.size)
            found.append(upright)
            sides = [side for side in sides if side is not low and side is not high]
        found += [_comparison(subject, bound, signs, layout) for bound, signs in sides]
    return sorted(found, key=lambda c: (bool(c.mask & layout.leading), layout.rank(c)[1]))


def _subject(poly: Poly, layout: Layout) -> tuple[Poly, Poly, bool]:
    """`poly` as a multiple of `subject - bound`, and whether that multiple is negative."""
    if (line := poly.line) and line[1] == 1:
        return atom(line[0]), constant(-line[2]), False
    chosen = {m: c for m, c in poly.terms.items() if Poly({m: 1}).mask & layout.leading}
    subject = Poly(chosen or {m: c for m, c in poly.terms.items() if Poly({m: 1}).mask} or poly.terms)
    unit = content(subject.terms.values()) * (1 if layout.sorted_terms(subject)[0][1] > 0 else -1)
    return subject.scale(quotient(1, unit)), (subject - poly).scale(quotient(1, unit)), unit < 0


def _comparison(subject: Poly, bound: Poly, signs: int, layout: Layout) -> Term:
    op = "eq" if signs == NULL else "ne" if signs == NON_ZERO else "le" if signs & NULL else "lt"
    moved = Poly({m: -c for m, c in subject.terms.items() if c < 0})
    forms = []
    for pair in [(subject, bound), *([(subject + moved, bound + moved)] if moved else [])]:
        left, right = (layout.expression(part) for part in pair)
        forms.append(make(op, right, left) if signs & NON_ZERO == POSITIVE else make(op, left, right))
    return min(forms, key=layout.size)
