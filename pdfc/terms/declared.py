"""The functions and distributions that rule files declare.

No table lists them. The `op` of a call, and the name of a draw, is the declaration itself, so a term or a
program means the same in every thread and process, whatever else is declared under that name.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from pdfc.errors import UsageError
from pdfc.terms.distributions import DISTRIBUTIONS, Distribution
from pdfc.terms.names import OwnName
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import (
    BINDERS,
    BINDING,
    DECLARED,
    TRUE,
    Term,
    factors_of,
    fresh,
    make,
    operands,
    operator_bits,
    postorder,
    product,
    substitute,
    transform,
)
from pdfc.terms.types import INT


class Declared(OwnName):
    """A function, or with a `point` a distribution, whose density there is `body` where `valid` holds.

    Two are equal if they have one name and one definition. `text` is the declaration as it was written.
    """

    parameters: tuple[Term, ...]
    body: Term
    point: Term | None
    valid: Term
    text: str

    def __new__(
        cls, name: str, parameters: Sequence[Term], body: Term, point: Term | None, valid: Term, text: str
    ) -> Declared:
        parts = list(postorder(*parameters, body, point or TRUE, valid))
        at = {part: position for position, part in enumerate(parts)}
        rows = [(part.op + f" {part.value} {part.type}", [at[arg] for arg in part.args]) for part in parts]
        roots = [at[root] for root in (*parameters, body, point or TRUE, valid)]
        digest = hashlib.sha256(repr((name, rows, roots)).encode()).hexdigest()
        self = super().__new__(cls, f"#{digest[:32]}")
        self.name, self.parameters, self.body = name, tuple(parameters), body
        self.point, self.valid, self.text = point, valid, text
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Declared, (self.name, self.parameters, self.body, self.point, self.valid, self.text)

    @property
    def kind(self) -> str:
        return "distribution" if self.point else "function"

    @cached_property
    def meaning(self) -> Term:
        """The body in the built-in language, and without `let`s."""
        return transform(unfolded(self.body), _without_let, using=operator_bits("let"))

    @cached_property
    def is_bounded(self) -> bool:
        """Whether a bracket of the density keeps the draw between two values of the parameters."""
        guards = [factor.args[0] for factor in factors_of(_numerator(self.body)) if factor.op == "bracket"]
        chains = [part.args for guard in guards for part in operands("and", guard) if part.op in CHAINS]
        return any(x is self.point and not (low.has(x) or high.has(x)) for low, x, high in chains)

    @cached_property
    def distribution(self) -> Distribution:
        """As an entry of the table. A draw always has an operand, so one with no parameters is given an idle one."""
        assert self.point is not None
        names = [x.value + ":int" * (x.type is INT) for x in self.parameters]
        return Distribution(
            self, " ".join(names or ["_"]), self.point.type, str(self.valid), "true", str(self.body)
        )


def distribution_named(name: str) -> Distribution:
    return name.distribution if isinstance(name, Declared) else DISTRIBUTIONS[name]


def _numerator(term: Term) -> Term:
    return _numerator(term.args[0]) if term.op == "div" else term


def _without_let(term: Term) -> Term:
    return substitute(term.args[2], {term.args[0]: term.args[1]}) if term.op == "let" else term


def definition_of(call: Term) -> Term:
    """What a call of a declared function stands for. It is 0 where an int parameter is given no whole number."""
    function = call.op
    assert isinstance(function, Declared)
    values, guards = {}, []
    for parameter, argument in zip(function.parameters, call.args, strict=True):
        values[parameter] = argument
        if parameter.type is INT and argument.type is not INT:
            values[parameter] = make("floor", argument)
            guards.append(make("bracket", make("eq", values[parameter], argument)))
    return product([*guards, substitute(_apart(function.meaning, call), values)])


def _apart(meaning: Term, call: Term) -> Term:
    """With no binder that has the name of a variable of the call."""
    names = {x.value for x in call.variables}

    def renamed(term: Term) -> Term:
        for at in {at for at, _ in BINDERS.get(term.op, ()) if term.args[at].value in names}:
            old, args = term.args[at], list(term.args)
            args[at] = fresh(old.value, old.type, call, *[part for part in postorder(meaning) if part.mask])
            for body in (body for place, body in BINDERS[term.op] if place == at):
                args[body] = substitute(args[body], {old: args[at]})
            term = term.with_args(args)
        return term

    return transform(meaning, renamed, using=BINDING)


def unfolded(term: Term, mask: int | None = None) -> Term:
    """With its definition in the place of each call of a declared function, or of those with a variable of `mask`."""

    def step(part: Term) -> Term:
        is_chosen = isinstance(part.op, Declared) and (mask is None or part.mask & mask)
        return definition_of(part) if is_chosen else part

    return transform(term, step, using=DECLARED) if term.ops & DECLARED else term


def calls_in(*terms: Term) -> list[Term]:
    return [part for part in postorder(*terms, using=DECLARED) if isinstance(part.op, Declared)]


def declared_in(*terms: Term) -> list[Declared]:
    """The functions that the terms call."""
    return list(dict.fromkeys(call.op for call in calls_in(*terms) if isinstance(call.op, Declared)))


def by_name(declarations: Iterable[Declared]) -> list[Declared]:
    """Each once, after the functions that it calls. No two may share a name."""
    found: dict[str, Declared] = {}

    def add(declared: Declared) -> None:
        if found.get(declared.name) == declared:
            return
        for needed in declared_in(declared.body, declared.valid):
            add(needed)
        if (earlier := found.setdefault(declared.name, declared)) != declared:
            cause = f"Duplicate name: `{declared}` is declared in two ways."
            raise UsageError(f"{cause}\n  {earlier.text}\n  {declared.text}", advice="Rename one of them.")

    for declared in declarations:
        add(declared)
    return list(found.values())
