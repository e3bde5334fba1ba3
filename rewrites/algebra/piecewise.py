"""Piecewise terms: sums of bodies in normal form, each under a guard that is a list of constraints."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError
from pdfc.rewrites.algebra.facts import Constraint, Facts
from pdfc.rewrites.algebra.normal import SMALL_EXPANSION, is_unwieldy
from pdfc.rewrites.algebra.poly import Poly, total
from pdfc.rewrites.algebra.signs import (
    ANY_SIGN,
    NEGATIVE,
    NON_NEGATIVE,
    NON_POSITIVE,
    NON_ZERO,
    NULL,
    POSITIVE,
    within,
)
from pdfc.terms.sizes import extra_digits
from pdfc.terms.terms import (
    FALSE,
    ZERO,
    Term,
    make,
    num,
    operator_bits,
    postorder,
    product,
    replaced,
    summed,
    variables_in,
)

# Pieces are compared in pairs only up to this many.
MAX_COMPARED = 40
# Factoring a body, and trying each pair of pieces for a join, are slow beyond these.
_FACTORED_SIZE, _FEW_PIECES = 400, 8
# Large factorials are worth working out in a constant, or where there are so many that they mostly cancel.
_MAX_FACTORIAL, _MANY_GAMMAS = 1000, 5

Guard = tuple[Constraint, ...]


@dataclass(frozen=True, eq=False)
class Piece:
    """`scope` is the outer scope with the guard assumed."""

    guard: Guard
    scope: Facts
    body: Poly

    @property
    def term(self) -> Term:
        return guarded(self.guard, self.body.term)


def condition_of(constraint: Constraint) -> Term:
    term, signs = constraint
    if not term.type.numeric:
        return term if signs == POSITIVE else make("not", term)
    if not signs:  # two constraints on one term have left it no sign
        return FALSE
    op = {POSITIVE: "lt", NEGATIVE: "lt", NON_NEGATIVE: "le", NON_POSITIVE: "le", NULL: "eq", NON_ZERO: "ne"}
    return make(op[signs], ZERO, term) if signs & POSITIVE else make(op[signs], term, ZERO)


def guarded(guard: Sequence[Constraint], body: Term) -> Term:
    return (
        product([*(make("bracket", condition_of(constraint)) for constraint in guard), body])
        if guard
        else body
    )


def opposite(constraint: Constraint) -> Constraint:
    term, signs = constraint
    return term, (ANY_SIGN if term.type.numeric else POSITIVE | NULL) & ~signs


def implies(scope: Facts, constraint: Constraint) -> bool:
    return scope.given([opposite(constraint)]) is None


def minimal_guard(scope: Facts, outer: Facts) -> Guard:
    """What `scope` assumes beyond `outer`, without the constraints that the others imply."""
    return minimal(scope.since(outer), outer)


def minimal(constraints: Sequence[Constraint], outer: Facts) -> Guard:
    known: dict[Guard, Guard] = outer.memo("guards")
    if (key := tuple(constraints)) not in known:
        known[key] = _minimal(key, outer) if key else ()
    return known[key]


def _minimal(constraints: Guard, outer: Facts) -> Guard:
    merged: dict[Term, int] = {}
    for term, signs in constraints:
        merged[term] = merged.get(term, ANY_SIGN) & signs
    kept = [
        (key, signs) for key, signs in merged.items() if not within(outer.known.get(key, ANY_SIGN), signs)
    ]
    if len(kept) <= MAX_COMPARED and not _is_box(kept, outer):
        # The most involved go first, so that the simple ones stay.
        for constraint in sorted(kept, key=lambda c: (c[1] == NULL, -c[0].size, c[0].digest)):
            others = [c for c in kept if c is not constraint]
            linked = constraint[0].mask
            for _ in range(2):
                linked |= sum({bit.mask for c in others if c[0].mask & linked for bit in c[0].variables})
            rest = outer.given([c for c in others if c[0].mask & linked])
            if rest is not None and implies(rest, constraint):
                kept = others
    return tuple(sorted(kept, key=lambda c: (len(c[0].variables), c[0].size, c[0].digest)))


def _is_box(constraints: list[Constraint], outer: Facts) -> bool:
    """Whether each is the only bound on its side of a variable about which nothing else is assumed."""
    sides = set()
    for key, signs in constraints:
        line = outer.polys[key].line if key in outer.polys else None
        if line is None or line[1] != 1 or signs & NON_ZERO not in (POSITIVE, NEGATIVE):
            return False
        sides.add((line[0], signs & NON_ZERO))
    mask = sum({x.mask for x, _ in sides})
    return (
        len(sides) == len(constraints)
        and not outer.values
        and not any(key.mask & mask for key in outer.known)
    )


def compact(poly: Poly, scope: Facts) -> Poly:
    """Multiplied out, so that terms cancel, unless that makes many more of them."""
    if len(poly.terms) > _MANY_GAMMAS and poly.term.uses("gamma"):
        poly = with_factorials(poly, scope, _MANY_GAMMAS)
    if len(poly.terms) == 1 and poly.term.size <= _FACTORED_SIZE:
        poly = _without_conjugates(poly, scope)
    if len(poly.terms) == 1 and poly.term.size <= _FACTORED_SIZE:
        exponents = [e for base, e in poly.single[0] if base.op == "add" and isinstance(e, int)]
        poly = scope.factored(poly) if exponents and min(exponents) < 0 < max(exponents) else poly
    if len(poly.terms) <= 1 and poly.mask and not _splits_a_power(poly, scope):
        return poly
    if is_unwieldy(poly.term) and not poly.mask:
        return poly
    expanded = scope.expand(poly, 4 * SMALL_EXPANSION)
    if len(expanded.terms) > max(SMALL_EXPANSION, len(poly.terms)) and expanded.term.size > poly.term.size:
        return poly
    return scope.canonical(expanded) if len(expanded.terms) <= 3 * SMALL_EXPANSION else expanded


def with_factorials(poly: Poly, scope: Facts, fewest: int = 1) -> Poly:
    """With the gamma of each whole literal worked out, if there are at least so many."""
    gammas = [part for part in postorder(poly.term, using=operator_bits("gamma")) if part.op == "gamma"]
    wholes = [part for part in gammas if part.args[0].op == "num" and part.args[0].type.kind == "int"]
    values = {
        part: num(math.factorial(n - 1))
        for part in wholes
        if 0 < (n := int(part.args[0].value)) <= _MAX_FACTORIAL
    }
    if len(values) < fewest:
        return poly
    # Large factorials that do not cancel are shorter as they stand.
    return min(scope.normal(replaced(poly.term, values)), poly, key=_length)


def _length(poly: Poly) -> int:
    return poly.term.size + sum(map(extra_digits, poly.terms.values()))


def _without_conjugates(poly: Poly, scope: Facts) -> Poly:
    """With `(a + sqrt(b))*(a - sqrt(b))` multiplied out."""
    rooted = [
        (base, exponent)
        for base, exponent in poly.single[0]
        if base.op == "add" and _has_root(scope.normal(base))
        if not isinstance(exponent, Poly) or scope.sign_of(base) == POSITIVE
    ]
    for (a, first), (b, second) in combinations(rooted, 2):
        # The roots of two negative numbers are 0, and that of their product is not.
        are_negative = (
            isinstance(first, Fraction) and scope.sign(scope.normal(a) + scope.normal(b)) & NEGATIVE
        )
        if (
            first == second
            and not are_negative
            and not _has_root(both := scope.expand(scope.times(scope.normal(a), scope.normal(b))))
        ):
            monomial, coefficient = poly.single
            rest = Poly({tuple(f for f in monomial if f not in ((a, first), (b, second))): coefficient})
            return scope.mul(rest, scope.power(both, first))
    return poly


def _has_root(poly: Poly) -> bool:
    return any(isinstance(exponent, Fraction) and base.mask for base, exponent in poly.factors())


def _splits_a_power(poly: Poly, scope: Facts) -> bool:
    """Whether a base stands both outside a sum and, to a varying power, inside it, where the two belong together."""
    outside = {base for base, _ in poly.factors() if base.op != "num"}
    sums = [scope.normal(base) for base, exponent in poly.factors() if base.op == "add" and exponent == 1]
    return any(
        base in outside and isinstance(power, Poly) for inner in sums for base, power in inner.factors()
    )


def pieces_of(term: Term, facts: Facts) -> list[Piece] | None:
    """One piece for each distinct guard; None if there would be too many."""
    known = facts.memo("pieces")
    if term not in known:
        try:
            found = Splitter().pieces(term, facts)
            known[term] = gathered([(scope, scope.normal(body)) for scope, body in found], facts)
        except TooManyCasesError:
            known[term] = None
    return None if known[term] is None else list(known[term])


def gathered(found: Sequence[tuple[Facts, Poly]], facts: Facts) -> list[Piece]:
    guards: dict[Facts, Guard] = {}
    groups: dict[Guard, list[Poly]] = {}
    for scope, body in found:
        if body:
            if scope not in guards:
                guards[scope] = minimal_guard(scope, facts)
            groups.setdefault(guards[scope], []).append(body)
    pieces = []
    for guard, bodies in groups.items():
        inner = facts.given(list(guard))
        if inner is not None and (body := compact(inner.normal(total(bodies).term), inner)):
            pieces.append(Piece(guard, inner, body))
    return pieces


def solved(pieces: Sequence[Piece], facts: Facts) -> list[Piece]:
    """The same sum, with the constraints on generic variables solved for one of these."""
    found = []
    for piece in pieces:
        scopes = [facts]
        for key, signs in piece.guard:
            x = next((v for v in variables_in(key.mask & facts.generic) if v.type.numeric), None)
            condition = condition_of((key, signs))
            scopes = [inner for scope in scopes for inner in Splitter(x).where(condition, scope)]
        found += [(scope, scope.normal(piece.body.term)) for scope in scopes]
    return gathered(found, facts)


def term_of(pieces: Sequence[Piece]) -> Term:
    return summed(piece.term for piece in pieces)


def remembered(pieces: list[Piece], facts: Facts) -> Term:
    """The term, which the next rule then need not take apart again."""
    term = term_of(pieces)
    facts.memo("pieces").setdefault(term, pieces)
    return term


def envelope(pieces: Sequence[Piece]) -> list[Constraint]:
    """The constraints of any piece that hold on all of them. An equality counts as two inequalities."""
    candidates: dict[Constraint, None] = {}
    for piece in pieces:
        for term, signs in piece.guard:
            halves = (NON_NEGATIVE, NON_POSITIVE) if signs == NULL and term.type.numeric else ()
            closure = (signs | NULL, NON_ZERO) if signs in (POSITIVE, NEGATIVE) and term.type.numeric else ()
            candidates.update(dict.fromkeys((term, mask) for mask in (signs, *halves, *closure)))
    return [c for c in candidates if all(c in p.guard or implies(p.scope, c) for p in pieces)]


def union(a: Piece, b: Piece, facts: Facts) -> tuple[Guard, Facts] | None:
    """The one guard, with its scope, that holds on just these two pieces, if they are disjoint."""
    if a.scope.given(list(b.guard)) is not None:
        return None
    hull = envelope([a, b])
    scope = facts.given(hull)
    if scope is None:
        return None
    for constraint in a.guard:
        outside = scope.given([opposite(constraint)])
        if outside is not None and not all(implies(outside, other) for other in b.guard):
            return None
    guard = minimal(scope.since(facts), facts)
    inner = facts.given(list(guard))
    return None if inner is None else (guard, inner)


def agrees(body: Poly, piece: Piece) -> bool:
    """Whether `body` has the value of the piece's own body all over the piece."""
    there = piece.scope.normal(body.term)
    if there != piece.body and piece.scope.values:
        there = piece.scope.rewritten(there)
        if Splitter().has_pieces(there.term):
            parts = pieces_of(there.term, piece.scope) or []
            return len(parts) == 1 and not parts[0].guard and parts[0].body == piece.body
    return there == piece.body or piece.scope.vanishes(there - piece.body)


def merged(pieces: list[Piece], facts: Facts) -> list[Piece]:
    """With neighbours joined wherever one formula serves both."""
    pieces = list(pieces)
    position, few = 0, len(pieces) <= _FEW_PIECES
    while position < len(pieces) <= MAX_COMPARED:
        piece = pieces[position]
        position += 1
        for other in pieces:
            thin = len(other.scope.values) > len(piece.scope.values)
            alike = other.body == piece.body or (few and other.scope.normal(piece.body.term) == other.body)
            joined = other is not piece and (thin or alike) and union(piece, other, facts)
            if joined and agrees(piece.body, other):
                pieces[position - 1] = Piece(*joined, piece.body)
                pieces.remove(other)
                position = 0
                break
    return pieces


def without_special_cases(pieces: list[Piece], facts: Facts) -> list[Piece]:
    """With a strict guard made weak wherever the formula then gives the pieces on its edge, as `0^z` may."""
    for piece in pieces if 1 < len(pieces) <= 2 * _FEW_PIECES else ():
        for key, signs in piece.guard:
            if signs & NULL or not key.type.numeric:
                continue
            on_edge = [other for other in pieces if implies(other.scope, (key, NULL))]
            rest = [constraint for constraint in piece.guard if constraint[0] is not key]
            edge = facts.given([*rest, (key, NULL)]) if on_edge else None
            if edge is None:
                continue
            surplus = guarded([*rest, (key, NULL)], (-edge.rewritten(edge.normal(piece.body.term))).term)
            left = pieces_of(summed([term_of(on_edge), surplus]), facts)
            left = left and disjoint(left, facts)
            guard = minimal([*rest, (key, signs | NULL)], facts)
            if left is not None and len(left) < len(on_edge) and (scope := facts.given(list(guard))):
                kept = [other for other in pieces if other is not piece and other not in on_edge]
                wider = Piece(guard, scope, scope.normal(piece.body.term))
                return without_special_cases(merged([wider, *kept, *left], facts), facts)
    return pieces


def disjoint(pieces: Sequence[Piece], facts: Facts) -> list[Piece] | None:
    """The same sum over guards that do not overlap; None if they would be too many."""
    cells: list[tuple[Facts, Poly]] = []
    overlap = False
    for piece in pieces:
        uncovered = [piece.scope]
        refined = []
        for scope, body in cells:
            common = scope.given(list(piece.guard))
            if common is None:
                refined.append((scope, body))
                continue
            overlap = True
            refined.append((common, body + piece.body))
            refined += [(part, body) for part in _outside(scope, piece.guard)]
            guard = minimal_guard(scope, facts)
            uncovered = [part for rest in uncovered for part in _outside(rest, guard)]
        cells = refined + [(scope, piece.body) for scope in uncovered]
        if len(cells) > MAX_COMPARED:
            return None
    return merged(gathered(cells, facts), facts) if overlap else list(pieces)


def _outside(scope: Facts, guard: Guard) -> list[Facts]:
    """Disjoint scopes that together are `scope` without `guard`."""
    if scope.given(list(guard)) is None:
        return [scope]
    parts = []
    inside: Facts | None = scope
    for constraint in guard:
        if inside is not None:
            parts.append(inside.given([opposite(constraint)]))
            inside = inside.given([constraint])
    return [part for part in parts if part is not None]
