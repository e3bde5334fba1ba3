"""Which cells of a reduction can matter: in `sum(i, 0, n - 1, [g[i] == j]*f)`, only those of the group j."""

from __future__ import annotations

from typing import NamedTuple

from pdfc.numeric.build import conjuncts, linear_parts, minus, negative, opposite, times
from pdfc.terms.terms import FALSE, ONE, TRUE, ZERO, Term, make, num, replaced, summed
from pdfc.terms.types import BOOL, INT

_MAX_DEPTH = 12  # to which a body is searched; a shared subterm may be met many times


class Selection(NamedTuple):
    """The body is `otherwise` at each index where `label op key` fails. Only the label has the index."""

    op: str
    label: Term
    key: Term
    otherwise: Term
    body: Term  # where it holds


def selections(reduction: Term) -> list[Selection]:
    i, body = reduction.args[0], reduction.args[3]
    otherwise = {"product": ONE, "all": TRUE}.get(reduction.op, ZERO)
    if reduction.op == "maximum" and body.op == "if":
        otherwise = next((branch for branch in body.args[1:] if not branch.has(i)), ZERO)
    found = []
    for condition in sorted(_needed(body, otherwise, _MAX_DEPTH), key=lambda part: part.digest):
        op, args = condition.op, condition.args
        assumed = replaced(body, {condition: TRUE, _without_not(opposite(condition)): FALSE})
        if op == "eq" and args[0].type == BOOL:
            sides = [side for side in (args, args[::-1]) if side[0].has(i) and not side[1].has(i)]
            found += [Selection(op, label, key, otherwise, assumed) for label, key in sides]
        elif op in ("eq", "lt", "le") and args[0].type is INT is args[1].type and condition.has(i):
            parts = [times(num(c), part) for part, c in linear_parts(minus(*args)).items()]
            label, rest = (summed(p for p in parts if p.has(i) == has) for has in (True, False))
            found.append(Selection(op, label, negative(rest), otherwise, assumed))
    return found


def _holding(condition: Term) -> set[Term]:
    return set(map(_without_not, conjuncts(condition)))


def _without_not(condition: Term) -> Term:
    if condition.op != "not" or condition.args[0].op not in ("lt", "le"):
        return condition
    a, b = condition.args[0].args
    return make("le" if condition.args[0].op == "lt" else "lt", b, a)


def _needed(term: Term, neutral: Term, depth: int) -> set[Term]:
    """Conditions that all hold wherever the term is not `neutral`."""
    if not depth or not term.args:
        return set()
    op, a, b = term.op, term.args[0], term.args[-1]

    def of(part: Term, value: Term = neutral) -> set[Term]:
        return _needed(part, value, depth - 1)

    if op == "if":
        if b is neutral:
            return _holding(a) | of(term.args[1])
        return _holding(opposite(a)) | of(b) if term.args[1] is neutral else of(term.args[1]) & of(b)
    if neutral is ZERO:
        match op:
            case "bracket":
                return _holding(a)
            case "mul":
                return of(a) | of(b)
            case "add" | "sub":
                return of(a) & of(b)
            case "div" | "neg" | "abs" | "xlogy":
                return of(a)
            case "power" if b.op == "num" and b.value > 0:
                return of(a)
            case "logpow":
                return of(b) | of(a)
            case "ln" | "logabs":
                return of(a, ONE)
            case "logbracket":
                return of(a, TRUE)
    elif neutral is ONE:
        match op:
            case "mul" | "div":
                return of(a) & of(b)
            case "power" | "pow" | "exp":
                return of(b, ZERO)
            case "sqrt":
                return of(a)
            case "bracket":
                return of(a, TRUE)
    elif neutral is TRUE:
        match op:
            case "not":
                return _holding(a)
            case "or":
                return of(a) | of(b)
            case "and":
                return of(a) & of(b)
            case "lt" | "le":
                return _holding(opposite(term))
    return set()
