"""Bounds on the ints at which a term is not 0, read off its brackets."""

from __future__ import annotations

from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import Term, make, operands
from pdfc.terms.types import INT


def bound_of(term: Term, x: Term, upper: bool, facts: Facts) -> Term | None:
    """An int beyond which, for an int x, the term is 0."""
    if term.op in ("add", "sub"):
        ends = [bound_of(arg, x, upper, facts) for arg in term.args]
        return None if ends[0] is None or ends[1] is None else _extreme(ends[0], ends[1], upper, facts)
    if term.op in ("mul", "neg"):
        found = [end for arg in term.args if (end := bound_of(arg, x, upper, facts))]
        return min(found, key=lambda end: end.size, default=None)
    if term.op == "bracket":
        return next(
            filter(None, (_limit(part, x, upper, facts) for part in operands("and", term.args[0]))), None
        )
    if term.op not in ("tally", "sum") or (end := bound_of(term.args[3], x, upper, facts)) is None:
        return None
    if not end.has(term.args[0]):
        return end
    if term.op == "sum" or any(limit.has(x) for limit in term.args[1:3]):
        return None
    if upper:
        return make("maximum", *term.args[:3], end)
    return make("neg", make("maximum", *term.args[:3], make("neg", end)))


def _extreme(a: Term, b: Term, upper: bool, facts: Facts) -> Term:
    if facts.decide(make("le", a, b)):
        return b if upper else a
    if facts.decide(make("le", b, a)):
        return a if upper else b
    return make("max" if upper else "min", a, b)


def _limit(condition: Term, x: Term, upper: bool, facts: Facts) -> Term | None:
    if condition.op in CHAINS:
        links = [make(op, *condition.args[at : at + 2]) for at, op in enumerate(CHAINS[condition.op])]
        return _limit(links[0], x, upper, facts) or _limit(links[1], x, upper, facts)
    if condition.op not in ("lt", "le", "eq") or not condition.args[0].type.numeric:
        return None
    line = facts.linear(facts.normal(condition.args[1]) - facts.normal(condition.args[0]), x)
    if line is None or line[0].number not in (1, -1):
        return None
    is_upper = line[0].number == -1
    end = (line[1] if is_upper else -line[1]).term
    if condition.op != "eq" and is_upper != upper:
        return None
    if end.type is not INT:
        return make("floor", end)
    return end if condition.op != "lt" else (facts.normal(end) + (-1 if upper else 1)).term
