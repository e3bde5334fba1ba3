"""An integral as the left side of a rule that will match it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from string import ascii_lowercase
from typing import NamedTuple

from pdfc.errors import Error
from pdfc.lab.diagnosis.attempts import bindings_of, readable
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import EULER, Factor, Poly, as_poly
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_NEGATIVE, NON_POSITIVE, NON_ZERO, POSITIVE
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.rewrites.matching.patterns import Bindings, is_hole
from pdfc.rewrites.reader import read_file
from pdfc.terms.declared import declared_in
from pdfc.terms.names import NameSupply, is_name
from pdfc.terms.terms import BINDERS, INF, NEG_INF, Term, make, num, postorder, product, replaced, summed, var
from pdfc.terms.types import INT

_SIGNS = {POSITIVE: "> 0", NEGATIVE: "< 0", NON_NEGATIVE: ">= 0", NON_POSITIVE: "<= 0", NON_ZERO: "!= 0"}


class LeftSide(NamedTuple):
    text: str
    values: dict[str, Term]
    known: tuple[str, ...]


def left_side(integral: Term, written: Term | None, facts: Facts) -> LeftSide:
    """The most readable spelling that, read back as a rule, is found to match."""
    x, *bounds, body = integral.args
    scope = between_bounds(integral, facts) or facts
    namer = _Namer(integral, scope)
    ends = [end if end in (INF, NEG_INF) else namer.constant(facts.normal(end)) for end in bounds]
    plain = [integral.with_args([x, *ends, namer.named(scope.normal(body))]), integral]
    tidy = [each.with_args([readable(arg) for arg in each.args]) for each in plain]
    # The table is also tried on an integral as it is written, which for a sum is often much shorter.
    is_sum = len(scope.collect(scope.normal(body), x)) > 1
    trials = [(written, written)] if written and is_sum and 2 * written.size < tidy[0].size else []
    for spelling, matched in [*trials, *((each, integral) for each in (*tidy, *plain))]:
        if (bindings := _bindings(text := _text(spelling), matched, facts)) is not None:
            values = {hole.value: value for hole, value in bindings.items() if not value.mask & ~matched.mask}
            values = dict(sorted(values.items()))
            known = tuple(_known(values, facts))
            return LeftSide(text, {name: readable(value) for name, value in values.items()}, known)
    return LeftSide(_text(tidy[1]), {}, ())


def _text(integral: Term) -> str:
    variables = [*integral.variables, integral.args[0]]
    names = NameSupply(wanted={x.value for x in variables})
    own = {x: names.take(x.value) if is_name(x.value) else names.invent("t") for x in variables}
    return str(replaced(integral, {x: var(f"?{name}", x.type) for x, name in own.items()}))


def _bindings(text: str, integral: Term, facts: Facts) -> Bindings | None:
    with suppress(Error):
        [rule] = read_file(f"pasted: {text} => 0", "user", None, declared_in(integral)).rules
        found = next(bindings_of(rule, integral, facts), None)
        return found and {hole: value for hole, value in found.items() if is_hole(hole)}
    return None


def _known(values: dict[str, Term], facts: Facts) -> Iterator[str]:
    for name, value in values.items():
        if value.type.numeric:
            relation = _SIGNS.get(facts.sign_of(value))
            # That the result is not 0 is only what the scope assumes almost everywhere.
            if relation and not (relation == "!= 0" and value.mask & facts.generic):
                yield f"{name} {relation}"
            if value.type is INT:
                yield f"integer({name})"


class _Namer:
    """Gives one name to each coefficient that mixes several parameters, since no match could tell them apart."""

    def __init__(self, integral: Term, scope: Facts) -> None:
        self._x, self._scope = integral.args[0], scope
        taken = {part.value for part in postorder(integral) if part.op == "var"}
        self._letters = (letter for letter in ascii_lowercase if letter not in taken and letter != "e")
        self._supply, self._names = NameSupply(taken), dict[Term, Term]()

    def constant(self, poly: Poly) -> Term:
        variables = poly.term.variables
        is_multiple = len(variables) == 1 and poly.line is not None
        if not variables or is_multiple:
            return poly.term
        if poly.term not in self._names:
            self._names[poly.term] = var(self._supply.take(next(self._letters, "c")))
        return self._names[poly.term]

    def named(self, poly: Poly) -> Term:
        parts = self._scope.collect(poly, self._x).items()
        return summed(
            product([self.constant(weight), *map(self._factor, kernel)]) for kernel, weight in parts
        )

    def _factor(self, factor: Factor) -> Term:
        base, exponent = factor
        power = self.named(as_poly(exponent))
        if base is EULER:
            return make("exp", power)
        if not base.has(self._x) or base.op in ("add", "mul"):
            base = self.named(self._scope.normal(base))
        elif base.op not in BINDERS and all(arg.type.numeric for arg in base.args):
            base = base.with_args([self.named(self._scope.normal(arg)) for arg in base.args])
        return base if power is num(1) else make("power", base, power)
