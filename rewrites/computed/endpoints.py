"""The last step for a density: its values on the null sets that simplification ignored.

Each edge goes to the piece on its upper side, so the density takes its limit wherever it is continuous.
It goes to the lower side where there is no upper piece, or where the formula of that piece breaks down.
"""

from __future__ import annotations

from collections.abc import Callable

from pdfc.rewrites.algebra.facts import Constraint, Facts
from pdfc.rewrites.algebra.inequalities import compare
from pdfc.rewrites.algebra.limits import breaks_down, limit_from_above, singular_parts, start_above
from pdfc.rewrites.algebra.piecewise import (
    MAX_COMPARED,
    Piece,
    guarded,
    minimal,
    pieces_of,
    remembered,
    solved,
)
from pdfc.rewrites.algebra.poly import NIL, Poly, atom
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_ZERO, NULL, POSITIVE
from pdfc.terms.terms import (
    INF,
    NEG_INF,
    ZERO,
    Term,
    postorder,
    replaced,
    substitute,
    summed,
    variables_in,
)

# The density with a value for its result variable, from before its integrals were removed; None if it stays open.
Source = Callable[[Term, Term], Term | None]


def choose_endpoints(term: Term, facts: Facts, exact: Facts, source: Source | None = None) -> Term | None:
    """`facts` has the result as generic, and `exact` is the same scope without that.

    Where no limit is found, the `source` is asked: integration is what divides by the result.
    """
    generic = facts.generic & ~exact.generic & term.mask
    pieces = pieces_of(term, facts) if generic else None
    if pieces is None:
        return None
    if len(pieces) > 1 and any(
        _has_no_direction(piece, key, generic) for piece in pieces for key, _ in piece.guard
    ):
        pieces = solved(pieces, facts)
    edges = _Edges(pieces, generic, facts, exact, source)
    parts = []
    for piece in pieces:
        guard = [
            (key, signs | NULL if edges.owns(key, signs, piece) else signs) for key, signs in piece.guard
        ]
        holes, patches = edges.inner_points(piece, guard)
        more_holes, more_patches = edges.zero_roots(piece)
        parts += [guarded([*guard, *holes, *more_holes], piece.body.term), *patches, *more_patches]
        if len(pieces) == 1 and not holes and not more_holes:
            closed = minimal(guard, exact)
            if (scope := exact.given(list(closed))) is not None:
                return remembered([Piece(closed, scope, piece.body)], exact)
    closed_term = summed([*parts, *edges.unowned_points()])
    for key, limit in edges.points_on_curved_edges():
        closed_term = summed([guarded([(key, NON_ZERO)], closed_term), guarded([(key, NULL)], limit.term)])
    return closed_term


def _has_root(key: Term, z: Term) -> bool:
    powers = [part.args[1] for part in postorder(key) if part.op == "power" and part.args[0].has(z)]
    return any(power.op == "num" and power.value.denominator > 1 for power in powers)


def _has_no_direction(piece: Piece, key: Term, generic: int) -> bool:
    """Whether it is up to the parameters which side of an edge is the upper one."""
    variables = (
        [v for v in variables_in(key.mask & generic) if v.type.kind == "real"] if key.type.numeric else []
    )
    line = piece.scope.linear(piece.scope.normal(key), variables[0]) if len(variables) == 1 else None
    return line is not None and piece.scope.sign(line[0]) not in (POSITIVE, NEGATIVE)


class _Edges:
    def __init__(
        self, pieces: list[Piece], generic: int, facts: Facts, exact: Facts, source: Source | None
    ) -> None:
        self.pieces, self.facts, self.exact, self.source = pieces, facts, exact, source
        self.variables = [v for v in variables_in(generic) if v.type.kind == "real"]
        self.sides: dict[Term, dict[int, list[Piece]]] = {}
        for piece in pieces:
            for key, signs in piece.guard:
                strict = key.mask & generic and key.type.numeric and signs in (POSITIVE, NEGATIVE)
                if strict and self._is_thin(key, piece):
                    self.sides.setdefault(key, {}).setdefault(signs, []).append(piece)
        self.owners = {key: self._owner(key) for key in self.sides}

    def _is_thin(self, key: Term, piece: Piece) -> bool:
        """Whether an edge is a null set, which that of `[floor(z) > 0]` is not."""
        others = self.facts.given([constraint for constraint in piece.guard if constraint[0] is not key])
        return others is not None and not others.sign_of(key) & NULL

    def owns(self, key: Term, signs: int, piece: Piece) -> bool:
        return self.owners.get(key) == signs and piece in self.sides[key][signs]

    def _upper(self, key: Term, piece: Piece) -> int:
        """The sign of `key` just above its zero, in the first variable that it is linear in."""
        for variable in self.variables:
            line = self.facts.linear(self.facts.normal(key), variable) if key.has(variable) else None
            if line and piece.scope.sign(line[0]) in (POSITIVE, NEGATIVE):
                return piece.scope.sign(line[0])
        return POSITIVE

    def _owner(self, key: Term) -> int | None:
        sides = self.sides[key]
        upper = self._upper(key, next(iter(sides.values()))[0])
        lower = NON_ZERO - upper
        if upper in sides and self._regular(key, sides[upper]):
            return upper
        if lower in sides and self._regular(key, sides[lower]) and self._stands_apart(key, sides[lower]):
            return lower
        return None

    def _on_edge(self, key: Term, piece: Piece) -> Facts | None:
        return self.exact.given(
            [(key, NULL), *(c for c in piece.guard if not c[0].mask & self.facts.generic)]
        )

    def _regular(self, key: Term, pieces: list[Piece]) -> bool:
        scopes = [(piece, self._on_edge(key, piece)) for piece in pieces if singular_parts(piece.body.term)]
        return not any(scope is not None and breaks_down(piece.body, scope) for piece, scope in scopes)

    def _stands_apart(self, key: Term, pieces: list[Piece]) -> bool:
        """Whether no value of the parameters puts the start of a piece on this edge."""
        generic, poly = self.facts.generic, self.facts.normal(key)
        if not any(other.mask & ~generic for other in self.sides):
            return True
        for other, sides in self.sides.items():
            starting = [p for signs, found in sides.items() for p in found if signs == self._upper(other, p)]
            gaps = [self.facts.normal(other).primitive()[1] + poly.primitive()[1].scale(s) for s in (1, -1)]
            parallel = other.mask & generic == key.mask & generic and (
                len(variables_in(key.mask & generic)) == 1 or any(not gap.mask & generic for gap in gaps)
            )
            for start in starting if other is not key and parallel else ():
                for piece in pieces:
                    scope = self._on_edge(key, piece)
                    free = [c for c in start.guard if not c[0].mask & generic]
                    meeting = scope and scope.given([*free, (other, NULL)])
                    # A piece may start where it ends, if its formula is 0 there: it then has no width.
                    if meeting and (start is not piece or meeting.normal(piece.body.term)):
                        return False
        return True

    def _point(self, zero: Poly, scope: Facts) -> list[tuple[Facts, Poly]]:
        """Where, for a result that is one real, `zero` vanishes, with the value of the result there."""
        if len(self.variables) != 1 or len(self.pieces) > MAX_COMPARED or not zero.has(self.variables[0]):
            return []
        [z] = self.variables
        found = compare(zero, NULL, scope, z)
        lines = [(s, s.since(scope)) for s in found]
        points = []
        for inner, added in lines:
            line = scope.linear(scope.normal(added[-1][0]), z) if len(added) == 1 else None
            if line and line[0].number:
                points.append((inner, scope.div(-line[1], line[0])))
        return points

    def _limit(self, piece: Piece, point: Poly) -> Poly | None:
        limit = limit_from_above(piece.body, self.variables[0], point, piece, self.exact)
        # The source gives the sum of all pieces, so it serves only one that stands alone above the point.
        if limit is not None or self.source is None or not self._is_alone(piece, point):
            return limit
        value = self.source(self.variables[0], point.term)
        return None if value is None else self.exact.normal(value)

    def _is_alone(self, piece: Piece, point: Poly) -> bool:
        distance = atom(self.variables[0]) - point
        above = piece.scope.assume(distance, POSITIVE)
        for other in self.pieces if above else ():
            shared = above and other is not piece and above.given(list(other.guard))
            if shared and not shared.interval(distance).low > 0:
                return False
        return above is not None

    def inner_points(self, piece: Piece, guard: list[Constraint]) -> tuple[list[Constraint], list[Term]]:
        """Points inside a piece where its formula is wrong: constraints that cut them out, and their values."""
        scope = self.exact.given(list(piece.guard))
        holes: dict[Constraint, Term | None] = {}
        for part in singular_parts(piece.body.term) if scope else ():
            assert scope is not None
            for inner, point in self._point(scope.normal(part), scope):
                [(key, _)] = inner.since(scope)
                if not breaks_down(piece.body, inner):
                    continue
                limit = self._limit(piece, point)
                if inner.rewritten(inner.normal(piece.body.term)) != (limit or NIL):
                    holes[key, NON_ZERO] = guarded([*guard, (key, NULL)], limit.term) if limit else None
        return list(holes), [patch for patch in holes.values() if patch]

    def zero_roots(self, piece: Piece) -> tuple[list[Constraint], list[Term]]:
        """The same for points where a `root` is 0, which its guard cannot tell from there being none."""
        holes: list[Constraint] = []
        patches = []
        for key, signs in piece.guard:
            if key.op != "root" or signs & NULL:
                continue
            x, low, high, f = key.args
            starts_below = low is NEG_INF or self.exact.sign_of(low) == NEGATIVE
            if starts_below and (high is INF or self.exact.sign_of(high) == POSITIVE):
                miss = self.exact.normal(substitute(f, {x: ZERO})).term
                holes.append((miss, NON_ZERO))
                others = [c for c in piece.guard if c[0] is not key]
                value = replaced(guarded([*others, (miss, NULL)], piece.body.term), {key: ZERO})
                patches += [self.exact.normal(value).term] if signs & POSITIVE else []
        return holes, patches

    def points_on_curved_edges(self) -> list[tuple[Term, Poly]]:
        """Where a formula breaks down just on an edge with a root in it, which is not solved for the result.

        For each such point, a term that is 0 only there, and the limit.
        """
        points: dict[Term, Poly] = {}
        for piece in self.pieces if len(self.variables) == 1 else ():
            curved = [key for key, _ in piece.guard if _has_root(key, self.variables[0])]
            for part in singular_parts(piece.body.term, logarithms=False) if curved else ():
                for inner, point in self._point(self.exact.normal(part), self.exact):
                    if any(inner.vanishes(inner.rewritten(inner.normal(key))) for key in curved):
                        points[inner.since(self.exact)[0][0]] = point
        return [(key, limit) for key, point in points.items() if (limit := self._limit_of_all(point))]

    def _limit_of_all(self, point: Poly) -> Poly | None:
        """Of the pieces that start at the point or hold it."""
        z, whole = self.variables[0], NIL
        for piece in self.pieces:
            starts = [
                (start_above(key, z, point, self.exact), signs) for key, signs in piece.guard if key.has(z)
            ]
            if any(start and not start[1] & signs for start, signs in starts):
                continue
            limit = all(start for start, _ in starts) and limit_from_above(
                piece.body, z, point, piece, self.exact
            )
            if not isinstance(limit, Poly):
                return None
            whole += self.exact.normal(guarded([c for c in piece.guard if not c[0].has(z)], limit.term))
        return whole

    def unowned_points(self) -> list[Term]:
        """The limits at the edges where the formulas on both sides break down."""
        patches = []
        for key, sides in self.sides.items():
            if self.owners[key] is not None or len(sides) < 2:
                continue
            upper = sides[self._upper(key, sides[POSITIVE][0])]
            for piece in upper:
                others = [c for c in piece.guard if c[0] is not key]
                for _, point in self._point(self.exact.normal(key), self.exact):
                    if limit := self._limit(piece, point):
                        patches.append(guarded([*others, (key, NULL)], limit.term))
        return patches
