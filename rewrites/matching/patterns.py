"""Patterns as terms: their other spellings, matching them, and filling them in."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from itertools import islice, product

from pdfc.terms.terms import VARIABLE, Term, make, postorder
from pdfc.terms.types import ANY

Bindings = dict[Term, Term]

COMMUTATIVE = frozenset({"add", "mul", "min", "max", "and", "or", "eq", "ne"})
# egglog gets one rule for each order of the operands. Further orders are found by regrouping.
_MAX_SPELLINGS = 32


def is_hole(term: Term) -> bool:
    return term.op == "var" and term.value.startswith("?")


@lru_cache(maxsize=2048)
def holes(pattern: Term) -> tuple[Term, ...]:
    """The pattern variables, those of binders too."""
    return tuple(part for part in postorder(pattern) if is_hole(part))


def spellings(pattern: Term) -> list[Term]:
    """The pattern as written, then with the operands of commutative operators in the other orders."""
    if not pattern.args:
        return [pattern]
    found: dict[Term, None] = {}
    for args in islice(product(*[spellings(arg) for arg in pattern.args]), _MAX_SPELLINGS):
        found[make(pattern.op, *args)] = None
        if pattern.op in COMMUTATIVE:
            found[make(pattern.op, *reversed(args))] = None
    return list(found)[:_MAX_SPELLINGS]


def matches(pattern: Term, term: Term, bindings: Bindings | None = None) -> list[Bindings]:
    """Each way in which `term` is an instance of `pattern`, in either order of commutative operands."""
    bindings = bindings or {}
    if not pattern.args:
        if not is_hole(pattern):
            return [bindings] if pattern is term else []
        if pattern in bindings:
            return [bindings] if bindings[pattern] is term else []
        return [bindings | {pattern: term}] if fits(pattern, term) else []
    if pattern.op != term.op or pattern.ops & ~(term.ops | VARIABLE) or not binds_alike(pattern, term):
        return []
    found = []
    for args in (term.args, term.args[::-1]) if pattern.op in COMMUTATIVE else (term.args,):
        partial = [bindings]
        for part, arg in zip(pattern.args, args, strict=True):
            partial = [extended for earlier in partial for extended in matches(part, arg, earlier)]
            if not partial:
                break
        found += partial
    return found


def binds_alike(pattern: Term, term: Term) -> bool:
    """An integral over a whole type matches only one over that type, though ints and reals are one sort."""
    return pattern.op != "total" or pattern.args[0].type in (term.args[0].type, ANY)


def fits(hole: Term, term: Term) -> bool:
    wanted, actual = hole.type, term.type
    return (
        "any" in (wanted.kind, actual.kind)
        or wanted.kind == actual.kind
        or (wanted.numeric and actual.numeric)
    )


def instantiate(pattern: Term, bindings: Mapping[Term, Term]) -> Term:
    """Plain replacement. Unlike substitution it is meant to capture: `?f` may mention the binder `?x`."""
    if not pattern.args:
        return bindings.get(pattern, pattern)
    return make(pattern.op, *[instantiate(arg, bindings) for arg in pattern.args])
