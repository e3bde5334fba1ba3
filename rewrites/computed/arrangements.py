"""Ways to write a piecewise term. Each is a rule; the e-graph holds them all and extraction chooses."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise, permutations

from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.piecewise import (
    MAX_COMPARED,
    Guard,
    Piece,
    agrees,
    condition_of,
    envelope,
    implies,
    merged,
    minimal,
    opposite,
    pieces_of,
    union,
    without_special_cases,
)
from pdfc.rewrites.algebra.poly import (
    UNITY,
    Monomial,
    Number,
    Poly,
    atom,
    content,
    magnitude,
    quotient,
    total,
)
from pdfc.rewrites.algebra.signs import NON_ZERO, NULL, POSITIVE
from pdfc.rewrites.computed.guards import brackets, conditions
from pdfc.terms.terms import TRUE, ZERO, Term, chain, make, postorder, product, substitute, summed, var

# Every pair of pieces is tried, again after each fold.
_MAX_FOLDED = 8


def write_out(term: Term, facts: Facts) -> list[Term]:
    """The arrangements of the pieces as they are."""
    pieces = pieces_of(term, facts) if term.type.numeric else None
    if pieces is None:
        return [facts.normal(term).term if term.type.numeric else term]
    return _arranged(without_special_cases(pieces, facts), facts)


def fold_pieces(term: Term, facts: Facts) -> Iterator[Term]:
    """Neighbouring pieces as one, by `abs`, `min` or `max`."""
    pieces = pieces_of(term, facts) if term.type.numeric else None
    if not pieces or len(pieces) > _MAX_FOLDED or not any(piece.guard for piece in pieces):
        return
    count = len(pieces)
    while (fewer := _fold_once(pieces, facts, term.mask & facts.leading or -1)) is not None:
        pieces = fewer
    if len(pieces) < count:
        yield from _arranged(pieces, facts)
    if len(pieces) == 1 and (clipped := _clipped(pieces[0], facts)) is not None:
        yield from _arranged([clipped], facts)


def _fold_once(pieces: list[Piece], facts: Facts, along: int) -> list[Piece] | None:
    neighbours = [
        (a, b, constraint[0], joined)
        for a, b in permutations(pieces, 2)
        for constraint in a.guard
        if constraint[0].type.numeric
        and constraint[0].mask & along
        and constraint[1] & NON_ZERO == POSITIVE
        and implies(b.scope, opposite(constraint))
        if (joined := union(a, b, facts) or _union_but_edge(a, b, constraint[0], facts))
    ]
    for fold in (_mirrored, _clamped, _extreme):
        for upper, lower, key, (guard, scope) in neighbours:
            if (body := fold(upper, lower, facts.polys.get(key) or facts.normal(key), scope)) is not None:
                return [*(p for p in pieces if p is not upper and p is not lower), Piece(guard, scope, body)]
    return None


def _union_but_edge(upper: Piece, lower: Piece, key: Term, facts: Facts) -> tuple[Guard, Facts] | None:
    """For two pieces that both leave out the edge between them."""
    closed = tuple((k, signs | NULL if k is key else signs) for k, signs in upper.guard)
    scope = facts.given(list(closed))
    joined = scope and union(Piece(closed, scope, upper.body), lower, facts)
    punctured = joined and joined[1].given([(key, NON_ZERO)])
    return ((*joined[0], (key, NON_ZERO)), punctured) if joined and punctured else None


def _knots(key: Poly, scope: Facts) -> list[tuple[Term, Poly]]:
    """Variables with where `key` is 0; for an int, also the one before and the point half way between."""
    found = []
    for v in key.term.variables:
        line = scope.linear(key, v) if v.type.numeric else None
        if line and line[0].number:
            knot = line[1].scale(quotient(-1, line[0].number))
            step = 1 if line[0].number > 0 else -1
            found += [
                (v, knot),
                *([(v, knot - step), (v, knot - quotient(step, 2))] if v.type.kind == "int" else []),
            ]
    return found


def _both(body: Term, upper: Piece, lower: Piece, scope: Facts) -> Poly | None:
    """`body` in normal form, if it has the value of each of the two pieces on that piece."""
    for piece in (upper, lower):
        try:
            cases = Splitter().cases(body, piece.scope)
        except TooManyCasesError:
            return None
        for inner, value in cases:
            for part, own in Splitter().cases(piece.body.term, inner):
                if not agrees(
                    part.rewritten(part.normal(value)), Piece((), part, part.rewritten(part.normal(own)))
                ):
                    return None
    return scope.normal(body)


def _mirrored(upper: Piece, lower: Piece, key: Poly, scope: Facts) -> Poly | None:
    for v, knot in _knots(key, scope):
        distance = atom(make("abs", (atom(v) - knot).term))
        side = distance if upper.scope.sign(atom(v) - knot) & POSITIVE else -distance
        mirrored = substitute(upper.body.term, {v: (knot + side).term})
        if upper.body.has(v) and lower.body.has(v) and (found := _both(mirrored, upper, lower, scope)):
            return found
    return None


def _clamped(upper: Piece, lower: Piece, key: Poly, scope: Facts) -> Poly | None:
    for v, knot in _knots(key, scope)[:2]:
        for piece, other in ((upper, lower), (lower, upper)):
            if piece.body.has(v) and not other.body.has(v):
                op = "min" if piece.scope.sign(atom(v) - knot) & POSITIVE == 0 else "max"
                if found := _both(
                    substitute(piece.body.term, {v: make(op, knot.term, v)}), upper, lower, scope
                ):
                    return found
    return None


def _is_polyline(term: Term) -> bool:
    return term.size <= 40 and all(
        part.op in ("num", "var", "add", "min", "max", "abs")
        or (part.op == "mul" and part.args[0].op == "num")
        for part in postorder(term)
    )


def _extreme(upper: Piece, lower: Piece, key: Poly, scope: Facts) -> Poly | None:
    if not (_is_polyline(upper.body.term) and _is_polyline(lower.body.term)):
        return None
    unit = content([*upper.body.terms.values(), *lower.body.terms.values()])
    a, b = (piece.body.scale(quotient(1, unit)).term for piece in (lower, upper))
    for op in ("min", "max"):
        if found := _both(atom(make(op, a, b)).scale(unit).term, upper, lower, scope):
            return found
    return None


def _clipped(piece: Piece, facts: Facts) -> Piece | None:
    """`max(0, f)`, where f is negative just outside its guard."""
    if not piece.guard or not piece.body.mask or not _is_polyline(piece.body.term):
        return None
    inside = chain("and", [condition_of(constraint) for constraint in piece.guard], TRUE)
    below, above = make("lt", piece.body.term, ZERO), make("lt", ZERO, piece.body.term)
    if Splitter().where(below, piece.scope) or Splitter().where(
        make("and", make("not", inside), above), facts
    ):
        return None
    unit = magnitude(piece.body.primitive()[0])
    return Piece((), facts, atom(make("max", ZERO, piece.body.scale(quotient(1, unit)).term)).scale(unit))


def _arranged(pieces: list[Piece], facts: Facts) -> list[Term]:
    if not pieces:
        return [ZERO]
    wider = [_without_idle_exclusions(piece, facts) for piece in pieces]
    options = [pieces] if wider == pieces else [pieces, merged(wider, facts)]
    return [form for option in options for form in _forms(_in_order(option), facts)]


def _forms(pieces: list[Piece], facts: Facts) -> Iterator[Term]:
    guards = [tuple(c for c in pieces[0].guard if all(c in piece.guard for piece in pieces))]
    if 1 < len(pieces) <= MAX_COMPARED:
        guards.append(minimal(envelope(pieces), facts))
    for guard in dict.fromkeys(guards):
        if (scope := facts.given(list(guard))) is not None:
            yield from (
                product([brackets(guard, facts), form]) for form in _Arrangement(pieces, scope).forms()
            )


def _without_idle_exclusions(piece: Piece, facts: Facts) -> Piece:
    """`[s != 0]/s` is `1/s`, which is 0 there anyway."""
    for constraint in piece.guard:
        rest = [c for c in piece.guard if c is not constraint]
        if constraint[1] == NON_ZERO and (scope := facts.given(rest)):
            excluded = scope.given([opposite(constraint)])
            if excluded and not excluded.rewritten(excluded.normal(piece.body.term)):
                return _without_idle_exclusions(
                    Piece(tuple(rest), scope, scope.normal(piece.body.term)), facts
                )
    return piece


def _in_order(pieces: list[Piece]) -> list[Piece]:
    return sorted(pieces, key=_position) if len(pieces) > 1 else pieces


def _position(piece: Piece) -> tuple[object, ...]:
    """From left to right along the first variable."""
    variables = [v for key, _ in piece.guard for v in key.variables if v.type.numeric]
    ends = (
        piece.scope.interval(piece.scope.normal(max(variables, key=lambda v: v.value)))[:2]
        if variables
        else ()
    )
    return ends, [(key.digest, -signs) for key, signs in piece.guard]


class _Arrangement:
    """The forms of a sum of pieces, in the scope of a guard that holds on all of them."""

    def __init__(self, pieces: list[Piece], scope: Facts) -> None:
        self.scope = scope
        self.pieces = [Piece(minimal(p.guard, scope), p.scope, p.body) for p in pieces]

    def forms(self) -> Iterator[Term]:
        for factor, pieces in [(UNITY, self.pieces), *self._with_common_factor()]:
            cores = [self._sum(pieces)]
            if 1 < len(pieces) <= MAX_COMPARED and (tree := self._tree(pieces, self.scope)) is not None:
                cores.insert(0, tree)
                if len(pieces) > 2 and (steps := self._increments(pieces)) is not None:
                    cores.append(self._sum(steps))
            yield from (product([factor.term, core]) for core in cores)

    def _with_common_factor(self) -> list[tuple[Poly, list[Piece]]]:
        if len(self.pieces) == 1:
            return []
        # A variable of its own for each piece keeps their terms apart.
        tags = [var(f"#{index}") for index in range(len(self.pieces))]
        bodies = [p.scope.pack(p.body) if len(p.body.terms) <= 30 else p.body for p in self.pieces]
        tagged = total(self.scope.times(body, atom(tag)) for body, tag in zip(bodies, tags, strict=True))
        if not tagged:
            return []
        factor, rest = self.scope.common_factor(tagged, denominators=False)
        unit = magnitude(rest.primitive()[0])
        parts: dict[Term, dict[Monomial, Number]] = {tag: {} for tag in tags}
        for monomial, coefficient in rest.terms.items():
            tag = next(base for base, _ in monomial if base in parts)
            parts[tag][tuple(f for f in monomial if f[0] is not tag)] = quotient(coefficient, unit)
        rests = [p.scope.normal(Poly(parts[tag]).term) for p, tag in zip(self.pieces, tags, strict=True)]
        return [
            (
                factor.scale(unit),
                [Piece(p.guard, p.scope, r) for p, r in zip(self.pieces, rests, strict=True)],
            )
        ]

    def _sum(self, pieces: list[Piece]) -> Term:
        """Pieces with one body share it."""
        groups: dict[Term, list[Term]] = {}
        for piece in pieces:
            groups.setdefault(piece.body.term, []).append(brackets(piece.guard, self.scope))
        return summed(product([summed(guards), body]) for body, guards in groups.items())

    def _increments(self, pieces: list[Piece]) -> list[Piece] | None:
        """For pieces in a row: the first one everywhere, and from each knot on what the next one adds to it."""
        steps = [Piece((), self.scope, self.scope.normal(pieces[0].body.term))]
        start: Guard = ()
        for before, piece in pairwise(pieces):
            knot = next((c for c in piece.guard if implies(before.scope, opposite(c))), None)
            if knot is None:
                return None
            onward, between = self.scope.given([knot]), self.scope.given([*start, opposite(knot)])
            if onward is None or between is None or not all(implies(between, c) for c in before.guard):
                return None
            if not all(implies(onward, c) for c in start) or not all(implies(before.scope, c) for c in start):
                return None
            added = onward.normal(piece.body.term) - onward.normal(before.body.term)
            steps.append(Piece((knot,), onward, onward.expand(added)))
            start = (knot,)
        return steps if all(implies(steps[-1].scope, c) for c in pieces[-1].guard) else None

    def _tree(self, pieces: list[Piece], scope: Facts) -> Term | None:
        """Nested `if`s, where some constraint parts the pieces."""
        if len(pieces) == 1:
            piece = pieces[0]
            return self._sum([Piece(minimal(piece.guard, scope), piece.scope, piece.body)])
        for constraint in dict.fromkeys(c for piece in pieces for c in piece.guard):
            yes = [p for p in pieces if constraint in p.guard or implies(p.scope, constraint)]
            no = [p for p in pieces if p not in yes]
            if no and all(implies(p.scope, opposite(constraint)) for p in no):
                inner, other = scope.given([constraint]), scope.given([opposite(constraint)])
                first = None if inner is None else self._tree(yes, inner)
                second = None if other is None else self._tree(no, other)
                if first is None or second is None:
                    return None
                [condition] = conditions([constraint], self.scope)
                if condition.op == "not":
                    return make("if", condition.args[0], second, first)
                return make("if", condition, first, second)
        return None
