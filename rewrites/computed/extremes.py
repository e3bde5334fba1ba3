"""The cases of nested `max`es and `min`s: one for each operand that can win, and each side that others can be on.

Splitting pair by pair would also order the losers, in exponentially many cases whose integrals nest.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from pdfc.rewrites.algebra.cases import EXTREMES, Splitter, leaves_of
from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.terms import (
    INF,
    NEG_INF,
    ONE,
    TRUE,
    Term,
    chain,
    factors_of,
    make,
    operands,
    operator_bits,
    postorder,
    product,
    substitute,
    transform,
)


def winners(
    extreme: Term, draws: Sequence[Term], around: Sequence[Term], scope: Facts
) -> Iterator[tuple[Facts, Term, int]]:
    """A scope, the operand that wins there, and how many cases it stands for.

    Two draws have the same case, up to their names, if swapping them changes none of the terms `around`.
    """
    rivals = leaves_of(extreme)
    # These tie with no rival, so it does not matter whose case a tie is.
    lone = {x for x in draws if x.type.kind == "real" and [r for r in rivals if r.has(x)] == [x]}
    counts: Counter[Term] = Counter()
    for rival in rivals:
        alike = (
            other
            for other in counts
            if {rival, other} <= lone and _are_exchangeable(rival, other, around, scope)
        )
        counts[next(alike, rival)] += 1
    for winner, count in counts.items():
        place = rivals.index(winner)
        # A tie goes to the earlier operand.
        wins_ties = {r: (at > place) == (extreme.op == "max") for at, r in enumerate(rivals)}
        for sides in _sides(extreme, winner):
            tests = [
                make("le" if wins_ties[r] == is_below else "lt", *((r, winner) if is_below else (winner, r)))
                for r, is_below in sides.items()
            ]
            for inner in Splitter().where(chain("and", tests, TRUE), scope):
                yield inner, winner, count


def _sides(extreme: Term, winner: Term) -> Iterator[dict[Term, bool]]:
    """Each way for the other operands that matter to lie below or above one, so that this one is the value."""
    waiting: list[tuple[Term, dict[Term, bool]]] = [(extreme, {})]
    while waiting:
        left, sides = waiting.pop()
        rivals = leaves_of(left)
        if left is winner:
            yield sides
        elif winner in rivals:
            rival = next(rival for rival in rivals if rival is not winner)
            waiting += [(_without(left, rival, below), sides | {rival: below}) for below in (False, True)]


def _without(term: Term, rival: Term, is_below: bool) -> Term:
    """With an infinity in the place of one operand."""
    done = {each: each for each in leaves_of(term)} | {rival: NEG_INF if is_below else INF}
    for part in postorder(term, skip=done):
        a, b = (done[arg] for arg in part.args)
        idle, decisive = (NEG_INF, INF) if part.op == "max" else (INF, NEG_INF)
        left = list(dict.fromkeys(side for side in (a, b) if side is not idle))
        done[part] = decisive if decisive in left else chain(part.op, left, idle)
    return done[term]


def _are_exchangeable(a: Term, b: Term, around: Sequence[Term], scope: Facts) -> bool:
    plain, both = scope.owner(0), a.mask | b.mask
    concerned = (product(factor for factor in factors_of(term) if factor.mask & both) for term in around)
    return all(
        plain.normal(_in_order(term)) == plain.normal(_in_order(substitute(term, {a: b, b: a})))
        for term in concerned
    )


def _in_order(term: Term) -> Term:
    def ordered(part: Term) -> Term:
        if part.op not in EXTREMES:
            return part
        return chain(part.op, sorted(operands(part.op, part), key=lambda rival: rival.digest), ONE)

    return transform(term, ordered, operator_bits(*EXTREMES))
