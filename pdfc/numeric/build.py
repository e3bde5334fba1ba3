"""Constructors that leave out what is trivial, for the terms that the evaluators derive from a density."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache

from pdfc.frontend.reading import parse_term
from pdfc.terms.operators import OPERANDS, OPERATORS, Forms
from pdfc.terms.terms import FALSE, ONE, TRUE, ZERO, Term, make, num, postorder

MINUS_ONE, TWO, HALF = num(-1), num(2), num(Fraction(1, 2))
# `near` is equality up to rounding. It is what `==` means between reals that were computed.
COMPARISONS = frozenset({"lt", "le", "eq", "ne", "near"})
NEARNESS = Fraction(1, 2**50)
_LINEAR_STEPS = 400
_MAX_FACTORS = 60


def plus(a: Term, b: Term) -> Term:
    if a.op == "num" == b.op:
        return num(a.value + b.value)
    return a if b is ZERO else b if a is ZERO else make("add", a, b)


def minus(a: Term, b: Term) -> Term:
    if a.op == "num" == b.op:
        return num(a.value - b.value)
    return a if b is ZERO else negative(b) if a is ZERO else make("sub", a, b)


def negative(a: Term) -> Term:
    return num(-a.value) if a.op == "num" else a.args[0] if a.op == "neg" else make("neg", a)


def times(a: Term, b: Term) -> Term:
    if b.op == "num":
        if a.op == "num":
            return num(a.value * b.value)
        a, b = b, a
    return ZERO if a is ZERO else b if a is ONE else negative(b) if a is MINUS_ONE else make("mul", a, b)


def over(a: Term, b: Term) -> Term:
    if a is ZERO or b is ZERO:
        return ZERO
    if a.op == "num" == b.op:
        return num(a.value / b.value)
    return a if b is ONE else negative(a) if b is MINUS_ONE else make("div", a, b)


def absolute(a: Term) -> Term:
    return num(abs(a.value)) if a.op == "num" else a if a.op == "abs" else make("abs", a)


def choose(condition: Term, a: Term, b: Term) -> Term:
    return a if condition is TRUE or a is b else b if condition is FALSE else make("if", condition, a, b)


def both(a: Term, b: Term) -> Term:
    if a is FALSE or b is FALSE:
        return FALSE
    return a if b is TRUE or a is b else b if a is TRUE else make("and", a, b)


def either(a: Term, b: Term) -> Term:
    if a is TRUE or b is TRUE:
        return TRUE
    return a if b is FALSE or a is b else b if a is FALSE else make("or", a, b)


def opposite(a: Term) -> Term:
    return FALSE if a is TRUE else TRUE if a is FALSE else a.args[0] if a.op == "not" else make("not", a)


def all_of(conditions: Iterable[Term]) -> Term:
    result = TRUE
    for condition in conditions:
        result = both(result, condition)
    return result


def conjuncts(condition: Term) -> list[Term]:
    """The distinct operands of a tree of `and`."""
    found, seen, stack = [], {TRUE}, [condition]
    while stack:
        part = stack.pop()
        if part not in seen:
            seen.add(part)
            if part.op == "and":
                stack.extend(reversed(part.args))
            else:
                found.append(part)
    return found


def factors(term: Term) -> list[Term]:
    """The operands of a tree of `mul`, as far as they are few: shared products can be exponentially many."""
    found: list[Term] = []
    stack = [term]
    while stack:
        part = stack.pop()
        if part.op == "mul" and len(found) + len(stack) < _MAX_FACTORS:
            stack += reversed(part.args)
        else:
            found.append(part)
    return found


def linear_parts(term: Term) -> dict[Term, Fraction]:
    """The term as a sum of multiples of other terms; the constant is the multiple of `ONE`."""
    parts: dict[Term, Fraction] = {}
    stack, steps = [(term, Fraction(1))], 0
    while stack:
        part, factor = stack.pop()
        op, args = part.op, part.args
        steps += 1
        if steps > _LINEAR_STEPS:  # shared subterms can make the tree exponential
            op = ""
        if op in ("add", "sub"):
            stack += [(args[1], factor if op == "add" else -factor), (args[0], factor)]
        elif op == "neg":
            stack.append((args[0], -factor))
        elif op == "mul" and args[0].op == "num":
            stack.append((args[1], factor * args[0].value))
        elif op in ("mul", "div") and args[1].op == "num" and args[1].value:
            stack.append((args[0], factor * (args[1].value if op == "mul" else 1 / args[1].value)))
        elif part.op == "num":
            parts[ONE] = parts.get(ONE, 0) + factor * part.value
        else:
            parts[part] = parts.get(part, 0) + factor
    return {part: factor for part, factor in parts.items() if factor}


def collected(term: Term) -> Term:
    """The same sum with like terms together, in an order that does not depend on how it was written."""
    result = ZERO
    for part, factor in sorted(linear_parts(term).items(), key=lambda item: item[0].digest):
        multiple = times(num(abs(factor)), part)
        result = plus(result, multiple) if factor > 0 else minus(result, multiple)
    return result


def forms_of(op: str) -> Forms | None:
    return OPERATORS[op].forms if op in OPERATORS else None


@cache
def _steps(formula: str) -> tuple[Term, ...]:
    return tuple(postorder(parse_term(formula)))


def instance(formula: str, operands: Sequence[Term], build: Callable[..., Term] = make) -> Term:
    """A formula from the table of operators, with the operands in place of `a` to `d`."""
    done: dict[Term, Term] = {}
    for part in _steps(formula):
        if part.op == "var":
            done[part] = operands[OPERANDS.index(part.value)]
        else:
            done[part] = build(part.op, *[done[arg] for arg in part.args]) if part.args else part
    return done[part]


def to_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
