"""The cases of a `max` or a `min` of three or more operands: one for each operand that can win.

Splitting pair by pair would also order the losers, in exponentially many cases whose integrals nest.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from pdfc.rewrites.algebra.cases import Splitter
from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.terms import ONE, TRUE, Term, chain, make, operands, operator_bits, substitute, transform

EXTREMES = ("max", "min")


def winners(
    extreme: Term, draws: Sequence[Term], around: Sequence[Term], scope: Facts
) -> Iterator[tuple[Facts, Term, int]]:
    """A scope, the operand that wins there, and how many cases it stands for.

    Two draws have the same case, up to their names, if swapping them changes none of the terms `around`.
    """
    rivals = list(dict.fromkeys(operands(extreme.op, extreme)))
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
        beaten = [
            make("lt" if at < place else "le", *((rival, winner) if extreme.op == "max" else (winner, rival)))
            for at, rival in enumerate(rivals)
            if at != place
        ]
        for inner in Splitter().where(chain("and", beaten, TRUE), scope):
            yield inner, winner, count


def _are_exchangeable(a: Term, b: Term, around: Sequence[Term], scope: Facts) -> bool:
    plain = scope.owner(0)
    return all(
        plain.normal(_in_order(term)) == plain.normal(_in_order(substitute(term, {a: b, b: a})))
        for term in around
        if term.has(a) or term.has(b)
    )


def _in_order(term: Term) -> Term:
    def ordered(part: Term) -> Term:
        if part.op not in EXTREMES:
            return part
        return chain(part.op, sorted(operands(part.op, part), key=lambda rival: rival.digest), ONE)

    return transform(term, ordered, operator_bits(*EXTREMES))
