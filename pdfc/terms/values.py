"""Taking apart terms of pair and sum types, where their form allows it without a new node."""

from __future__ import annotations

from collections.abc import Iterator

from pdfc.terms.terms import FALSE, NOTHING, ONE, TRUE, ZERO, Term, fresh, make, var
from pdfc.terms.types import INT, Type


def default_value(type_: Type) -> Term:
    """Some value of the type, for a place whose value is never used."""
    if type_.kind == "pair":
        return make("pair", *[default_value(part) for part in type_.parts])
    if type_.kind == "sum":
        return make("inl", default_value(type_.parts[0]))
    if type_.element:
        return make("array", var("position", INT), ZERO, default_value(type_.element))
    return {"unit": NOTHING, "bool": FALSE}.get(type_.kind, ZERO)


def choice(condition: Term, yes: Term, no: Term) -> Term:
    """`if condition then yes else no`, with a pair on the outside if it is one."""
    if condition is TRUE or condition is FALSE or yes is no:
        return no if condition is FALSE else yes
    if (yes, no) == (TRUE, FALSE):
        return condition
    if yes.type.kind == "pair":
        return make("pair", *[choice(condition, project(yes, at), project(no, at)) for at in (0, 1)])
    return make("if", condition, yes, no)


def project(pair: Term, at: int) -> Term:
    return pair.args[at] if pair.op == "pair" else make(("fst", "snd")[at], pair)


def is_left(value: Term) -> Term:
    if value.op == "if":
        return choice(value.args[0], is_left(value.args[1]), is_left(value.args[2]))
    if value.op in ("inl", "inr"):
        return TRUE if value.op == "inl" else FALSE
    left, right = (var("side", part) for part in value.type.parts)
    return make("match", value, left, TRUE, right, FALSE)


def side_of(value: Term, at: int, type_: Type) -> Term:
    """What a value of a sum type holds on one side; anything if it is on the other."""
    return _side_of(value, at) or default_value(type_)


def _side_of(value: Term, at: int) -> Term | None:
    if value.op == "if":
        yes, no = _side_of(value.args[1], at), _side_of(value.args[2], at)
        return choice(value.args[0], yes, no) if yes and no else yes or no
    if value.op in ("inl", "inr"):
        return value.args[0] if value.op == ("inl", "inr")[at] else None
    sides = [var("side", part) for part in value.type.parts]
    bodies = [
        side if position == at else default_value(sides[at].type) for position, side in enumerate(sides)
    ]
    return make("match", value, sides[0], bodies[0], sides[1], bodies[1])


def equal(a: Term, b: Term, type_: Type) -> Term:
    """`a == b`, by comparisons of scalars."""
    if type_.kind == "pair":
        return make("and", *[equal(project(a, at), project(b, at), type_.parts[at]) for at in (0, 1)])
    if type_.kind == "sum":
        left, right = [equal(side_of(a, at, t), side_of(b, at, t), t) for at, t in enumerate(type_.parts)]
        return make("and", make("eq", is_left(a), is_left(b)), choice(is_left(a), left, right))
    if type_.element:
        index, count = fresh("position", INT, a, b), make("len", a)
        each = equal(make("index", a, index), make("index", b, index), type_.element)
        same = make("all", index, ZERO, make("sub", count, ONE), each)
        return make("and", make("eq", count, make("len", b)), same)
    return TRUE if type_.kind == "unit" else make("eq", a, b)


def leaves_in(value: Term) -> list[Term]:
    """The parts of a tuple that are no pairs, from left to right."""
    if value.type.kind != "pair":
        return [value]
    return [leaf for at in (0, 1) for leaf in leaves_in(project(value, at))]


def with_leaves(type_: Type, leaves: Iterator[Term]) -> Term:
    if type_.kind != "pair":
        return next(leaves)
    return make("pair", *[with_leaves(part, leaves) for part in type_.parts])
