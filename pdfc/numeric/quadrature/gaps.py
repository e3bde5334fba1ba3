"""Sums whose terms are 0 except at some ints, such as the squares. A gap must not be taken for the end."""

from __future__ import annotations

from pdfc.numeric.build import absolute, all_of, choose, conjuncts, minus, over, plus, times
from pdfc.terms.terms import ZERO, Term, make, operator_bits, postorder

_EQUATIONS = operator_bits("eq", "near")


def envelope(body: Term, k: Term) -> Term | None:
    """A bound on the size of the terms that goes on through the gaps; None if no equation makes gaps."""
    bounds: dict[Term, Term] = {}
    # Of a sum: its summands that have no gaps, which may cancel, and a bound on the others.
    halves: dict[Term, tuple[Term, Term]] = {}
    for part in postorder(body, using=_EQUATIONS):
        op, args = part.op, part.args
        picks = op in ("if", "bracket") and _picks_some(args[0], k)
        if not picks and not any(arg in bounds for arg in args):
            continue
        sizes = [bounds.get(arg) or absolute(arg) for arg in args]
        if op in ("if", "bracket"):
            rest = all_of(c for c in conjuncts(args[0]) if not _picks_some(c, k))
            if op == "bracket":
                bounds[part] = make("bracket", rest)
            elif picks:
                bounds[part] = plus(choose(rest, sizes[1], ZERO), sizes[2])
            else:
                bounds[part] = choose(args[0], sizes[1], sizes[2])
        elif op in ("add", "sub"):
            (a, first), (b, second) = (
                halves.get(arg) or ((ZERO, bounds[arg]) if arg in bounds else (arg, ZERO)) for arg in args
            )
            plain, rest = halves[part] = (plus if op == "add" else minus)(a, b), plus(first, second)
            bounds[part] = rest if plain is ZERO else plus(absolute(plain), rest)
        elif op == "mul":
            bounds[part] = times(*sizes)
        elif op == "div":
            bounds[part] = over(sizes[0], absolute(args[1]))
        elif op in ("neg", "abs"):
            bounds[part] = sizes[0]
    return bounds.get(body)


def _picks_some(condition: Term, k: Term) -> bool:
    """Whether it has an equation with a floor of k, as `floor(sqrt(k))^2 == k` is."""
    equations = [part for part in postorder(condition, using=_EQUATIONS) if part.op in ("eq", "near")]
    return any(part.op == "floor" and part.has(k) for part in postorder(*equations))
