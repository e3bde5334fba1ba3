"""Rules about binders: substitution, and the scope and order of integrals."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator
from functools import cache, reduce
from operator import or_

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import magnitude, quotient
from pdfc.rewrites.computed.draws import draw_pattern
from pdfc.rewrites.matching.patterns import instantiate, matches
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.terms import (
    BINDERS,
    BINDING,
    DATA,
    ONE,
    Term,
    chain,
    factors_of,
    fresh,
    make,
    num,
    operands,
    operator_bits,
    postorder,
    product,
    replaced,
    substitute,
    transform,
    var,
    variables_in,
)

# The arguments that an integral over the whole term may move into.
_LINEAR_POSITIONS = {"add": [[0, 1]], "mul": [[0], [1]], "div": [[0]], "total": [[1]]}


def substitute_lets(term: Term, facts: Facts) -> Term:
    def inline(part: Term) -> Term:
        return substitute(part.args[2], {part.args[0]: part.args[1]}) if part.op == "let" else part

    return transform(term, inline, operator_bits("let"))


def rename_shadowing(term: Term, facts: Facts) -> Term:
    """No binder reuses a variable of an outer scope, where facts about the outer one would apply to it."""
    done: dict[tuple[Term, int], Term] = {}
    taken: list[Term] = []
    masks: dict[Term, int] = {}

    def bound_in(part: Term) -> int:
        if part not in masks and part.ops & BINDING:
            own = sum({part.args[at].mask for at, _ in BINDERS.get(part.op, ())})
            masks[part] = reduce(or_, [bound_in(arg) for arg in part.args], own)
        return masks.get(part, 0)

    def visit(part: Term, outer: int) -> Term:
        if not bound_in(part):
            return part
        outer &= bound_in(part)  # so that a shared subterm is visited once, not once for each path to it
        if (part, outer) not in done:
            args, scopes = list(part.args), [outer] * len(part.args)
            for at, body in BINDERS.get(part.op, ()):
                if (bound := args[at]).mask & outer:
                    taken.extend(() if taken else [found for found in postorder(term) if found.op == "var"])
                    args[at] = fresh(bound.value, bound.type, *taken)
                    args[body] = substitute(args[body], {bound: args[at]})
                    taken.append(args[at])
                scopes[body] |= args[at].mask
            done[part, outer] = part.with_args([visit(a, s) for a, s in zip(args, scopes, strict=True)])
        return done[part, outer]

    return visit(term, term.mask)


def name_variable(term: Term, facts: Facts) -> Term | None:
    """With a single letter for a bound variable that the compiler numbered, where one is to spare."""
    old, body = term.args[0], term.args[-1]
    taken = {part.value for part in postorder(term, *facts.known) if part.op == "var"}
    taken |= {variable.value for variable in variables_in(facts.generic)}
    letters = [letter for letter in ("kjin" if old.type.kind == "int" else "xyuv") if letter not in taken]
    if not letters or not old.value[-1].isdigit():
        return None
    new = var(letters[0], old.type)
    return term.with_args([new, *term.args[1:-1], substitute(body, {old: new})])


def integrate_by_parts_of_type(term: Term, facts: Facts) -> Term | None:
    """The stock measure of a pair is a product, and that of a sum is a sum."""
    if term.op != "total" or not term.args[0].type.parts:
        return None
    whole, body = term.args
    taken = [part for part in postorder(term) if part.op == "var"]
    first = fresh(whole.value, whole.type.parts[0], *taken)
    second = fresh(whole.value, whole.type.parts[1], first, *taken)
    if whole.type.kind == "pair":
        return make(
            "total", first, make("total", second, substitute(body, {whole: make("pair", first, second)}))
        )
    sides = [
        make("total", v, substitute(body, {whole: make(op, v)}))
        for op, v in (("inl", first), ("inr", second))
    ]
    return make("add", *sides)


def cases_of_sum(term: Term, facts: Facts) -> Term | None:
    """One `match` on the outside for a free value of a sum type, in place of all those inside."""
    if not any(variable.type.parts for variable in term.variables):
        return None
    parts = list(postorder(term))
    for part in parts:
        root = part
        while root.op in ("fst", "snd"):
            root = root.args[0]
        if part.type.kind != "sum" or root.op != "var" or not term.has(root):
            continue
        inner = term.args[1:] if term.op == "match" and term.args[0] is part else (term,)
        if part in postorder(*inner):
            taken = [p for p in parts if p.op == "var"]
            branches = []
            for op, name, type_ in zip(("inl", "inr"), "ab", part.type.parts, strict=True):
                side = fresh(name, type_, *taken)
                branches += [side, replaced(term, {part: make(op, side)})]
            return make("match", part, *branches)
    return None


def split_factors(term: Term) -> list[Term]:
    """The factors of a product, through quotients and through brackets of `and`."""
    factors = []
    for factor in factors_of(term):
        if factor.op == "div" and factor.args[0] is not ONE:
            factors += [*split_factors(factor.args[0]), make("div", ONE, factor.args[1])]
        elif factor.op == "bracket":
            factors += [make("bracket", part) for part in operands("and", factor.args[0])]
        elif factor is not ONE:
            factors.append(factor)
    return factors


def _inner_first(factors: list[Term]) -> Term:
    """Brackets come first so that they guard the rest; integrals before even those, to share one scope."""
    return product(sorted(factors, key=lambda factor: (not factor.integrals, factor.op != "bracket")))


def pull_out_constants(term: Term, facts: Facts) -> Term | None:
    x, factors = term.args[0], split_factors(term.args[-1])
    free = [factor for factor in factors if not factor.has(x)]
    if not free:
        return None
    ordered = _guards_first if term.ops & DATA else _inner_first
    inner = term.with_args([*term.args[:-1], ordered([f for f in factors if f.has(x)])])
    return make("mul", ordered(free), inner)


def nest_of(term: Term) -> tuple[list[Term], Term]:
    """The variables of directly nested integrals over scalar types, outermost first, and their body."""
    variables: dict[Term, None] = {}
    while term.op == "total" and not term.args[0].type.parts and term.args[0] not in variables:
        variables[term.args[0]] = None
        term = term.args[1]
    return list(variables), term


def nested(variables: list[Term], body: Term) -> Term:
    for variable in reversed(variables):
        body = make("total", variable, body)
    return body


@cache
def _draw_patterns() -> list[tuple[Term, Term, Term]]:
    """For each distribution: the value drawn, the density and the validity, with holes for all of them."""
    patterns = [draw_pattern(name) for name, entry in DISTRIBUTIONS.items() if entry.parameters != "..."]
    return [(draw.point, density, draw.valid) for draw, density in patterns]


def _is_draw(term: Term, density: Term) -> bool:
    return term.op == "mul" and term.args[1].op == density.args[1].op and bool(matches(density, term))


def mass_of_draw(term: Term, x: Term, facts: Facts) -> Term | None:
    """The integral over x, where x only stands as the value of a draw, shifted or scaled, in each summand."""
    for point, density, valid in _draw_patterns():
        if point.type == x.type and term.op == "mul" and term.args[1].op == density.args[1].op:
            for bindings in matches(density, term):
                value = bindings[point]
                line = None if x.type.kind == "bool" else facts.linear(facts.normal(value), x)
                slope = 1 if value is x else line[0].number if line else None
                whole = x.type.kind != "int" or (slope in (1, -1) and value.type.kind == "int")
                if (
                    slope
                    and whole
                    and not any(bound.has(x) for hole, bound in bindings.items() if hole is not point)
                ):
                    mass = instantiate(valid, bindings)
                    return product(
                        [ONE if facts.decide(mass.args[0]) else mass, num(quotient(1, magnitude(slope)))]
                    )
    holders = [at for at, arg in enumerate(term.args) if arg.has(x)]
    if holders not in _LINEAR_POSITIONS.get(term.op, ()):
        return None
    masses = list(term.args)
    for at in holders:
        if (inner := mass_of_draw(term.args[at], x, facts)) is None:
            return None
        masses[at] = inner
    return term.with_args(masses)


def unused_draw(term: Term, facts: Facts) -> Term | None:
    """A draw that nothing uses integrates to 1 if its parameters are valid, else to 0."""
    variables, body = nest_of(term)
    factors = []
    # The factors of a density context, each of which is the density of one variable.
    while (
        body.op == "mul"
        and body.args[0].op == "mul"
        and not any(_is_draw(body, p) for _, p, _ in _draw_patterns())
    ):
        body, last = body.args
        factors.append(last)
    factors = [body, *reversed(factors)]
    uses = Counter(variable for factor in factors for variable in factor.variables)
    kept = []
    for x in variables:
        at = (
            next((i for i in reversed(range(len(factors))) if factors[i].has(x)), 0) if uses[x] == 1 else None
        )
        mass = None if at is None else mass_of_draw(factors[at], x, facts)
        if at is None or mass is None:
            kept.append(x)
            continue
        uses.subtract(factors[at].variables)
        factors[at] = mass
        uses.update(factors[at].variables)
    return nested(kept, chain("mul", factors, ONE)) if len(kept) < len(variables) else None


def swap_integrals(term: Term, facts: Facts) -> Iterator[Term]:
    orders = (order_integrals(term, facts, first) for first in range(term.integrals))
    return (order for order in orders if order is not None)


def order_integrals(term: Term, facts: Facts, first: int | None = None) -> Term | None:
    """Nest integrals so that each holds only the factors with its variable, and leaves few variables behind.

    With `first`, integrals among the factors join in, and the variable at that position goes innermost.
    """
    variables, body = nest_of(term)
    variables, factors = (variables, split_factors(body)) if first is None else flattened_nest(term)
    if len(variables) < 2 or (first or 0) >= len(variables):
        return None
    live = dict(enumerate(factors))
    holding: dict[Term, set[int]] = {x: set() for x in variables}
    for index, factor in live.items():
        for x in factor.variables:
            holding.get(x, set()).add(index)
    block = sum(x.mask for x in variables)
    age = {x: -position for position, x in enumerate(variables)}

    def priority(x: Term) -> tuple[int, ...]:
        group = [live[index] for index in holding[x]]
        around = 0
        for factor in group:
            around |= factor.mask
        sides = [side for f in group if f.op == "bracket" and f.args[0].op == "eq" for side in f.args[0].args]
        # Where k is floor(u), the integral over u should go first and leave no floor behind.
        floored = x.type.kind == "int" and any(side.op == "floor" and side.mask & block for side in sides)
        chosen = first is not None and x is variables[first]
        # The hub of a star waits for its last ray, or their integrals would nest.
        is_hub = sum(bool(factor.integrals) for factor in group) > (first is None)
        ease = floored, (around & block).bit_count(), x not in sides, is_hub, around.bit_count(), age[x]
        # A sum over data is an answer, and would keep the reals inside it from being integrated.
        is_late = bool(term.ops & DATA) and x.type.kind == "int" and x not in sides
        return not chosen, not x.type.element, is_late, *ease

    queue = [(priority(x), position) for position, x in enumerate(variables)]
    heapq.heapify(queue)
    count = len(live)
    while queue:
        stale, position = heapq.heappop(queue)
        x = variables[position]
        if x not in holding or stale != priority(x):
            continue
        group = holding.pop(x)
        inside = [live.pop(index) for index in sorted(group)]
        # In another order than the program's, an inner integral may need its draw's parameters to be valid.
        # So may a product over data, which has the brackets of all its turns.
        is_guarded = first is not None or term.ops & DATA
        live[count] = make("total", x, _guards_first(inside) if is_guarded else _inner_first(inside))
        for neighbour in live[count].variables:
            if neighbour in holding:
                holding[neighbour] = holding[neighbour] - group | {count}
                heapq.heappush(queue, (priority(neighbour), -age[neighbour]))
        count += 1
    return _guards_first(list(live.values()))


def _guards_first(factors: list[Term]) -> Term:
    return product(sorted(factors, key=lambda factor: (bool(factor.integrals), factor.op != "bracket")))


def flattened_nest(term: Term) -> tuple[list[Term], list[Term]]:
    """The variables and the factors of nested integrals, with those of the integrals among the factors."""
    variables, whole = nest_of(term)
    waiting, plain = split_factors(whole), []
    for factor in waiting:
        inner, body = nest_of(factor)
        if inner and not any(x in variables or x.mask & term.mask for x in inner):
            variables += inner
            waiting += split_factors(body)
        else:
            plain.append(factor)
    return variables, plain
