"""The integrals of a result, each in its scope and in the form in which it reaches the table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pdfc.lab.diagnosis.attempts import quoted
from pdfc.limits import Limits
from pdfc.rewrites.algebra.cases import assuming, guarded_by
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.rewrites.ruleset import RuleSet
from pdfc.rewrites.stages import Stage
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.terms.terms import INTEGRALS, REDUCTIONS, Term, factors_of, postorder

_LISTED = 3


class Placed(NamedTuple):
    """`written` is the integral as the result has it. If its integrand is a sum, `terms` do not close."""

    integral: Term
    facts: Facts
    note: str | None = None
    written: Term | None = None
    terms: tuple[Term, ...] = ()


def open_integrals(
    terms: Sequence[Term], result: Sequence[Term], rules: RuleSet, limits: Limits
) -> list[Placed]:
    """Inner ones first. `result` has the variables that are generic."""
    facts = Simplifier(Run(rules, limits)).pieces.scope()
    for variable in result:
        facts = facts.almost_everywhere(variable)
    found: dict[Term, Placed] = {}
    seen: set[tuple[Term, Facts]] = set()
    for integral, scope in (each for term in terms for each in _in_scopes(term, facts, seen)):
        for placed in _at_the_table(integral, scope, Simplifier(Run(rules, limits))):
            found.setdefault(placed.integral, placed)
    return list(found.values())


def _in_scopes(term: Term, facts: Facts, seen: set[tuple[Term, Facts]]) -> Iterator[tuple[Term, Facts]]:
    if not term.integrals or (term, facts) in seen:
        return
    seen.add((term, facts))
    for position, arg in enumerate(term.args):
        yield from _in_scopes(arg, _scope_of(term, position, facts) or facts, seen) if arg.integrals else ()
    if term.op in INTEGRALS:
        yield term, facts


def _scope_of(term: Term, position: int, facts: Facts) -> Facts | None:
    is_body = position == len(term.args) - 1
    if term.op in INTEGRALS and is_body:
        return between_bounds(term, facts)
    if term.op in REDUCTIONS and is_body:
        return facts.within(term)
    if term.op == "if" and position:
        return assuming(term.args[0], facts, position == 1)
    if term.op in ("mul", "div"):
        return guarded_by(term if term.op == "mul" else term.args[0], facts)
    return facts


def _at_the_table(integral: Term, facts: Facts, simplifier: Simplifier) -> Iterator[Placed]:
    """Its integrand in normal form, without constant factors; of a sum, with the terms that do not close."""
    run, x, inner = simplifier.run, integral.args[0], between_bounds(integral, facts) or facts
    body = simplifier.pieces.normalise(integral.args[-1], inner)
    normal = integral.with_args([*integral.args[:-1], body])
    split = next(run.offers(Stage.LINEARITY, normal, facts), (normal, ()))[0]
    inside = set(postorder(*normal.args))
    parts = [part for part in postorder(split, skip=inside) if part.op in INTEGRALS and part.args[0] is x]
    if len(parts) <= 1 or body.integrals:
        whole = parts[0] if len(parts) == 1 else normal
        yield Placed(whole, facts, _note(whole), integral)
        return
    closer = simplifier.integrator.closer
    with closer.allowing_higher(True):
        staying = [part.args[-1] for part in parts if closer.close(part, facts).integrals]
    yield Placed(normal, facts, _note(normal), integral, tuple(staying[:_LISTED]))


def _note(integral: Term) -> str | None:
    x, body = integral.args[0], integral.args[-1]
    if any(part.op in INTEGRALS and part.has(x) for part in postorder(body)):
        return "It waits for the integral inside it."
    for factor in (factor for part in postorder(body) for factor in factors_of(part)):
        if factor.op in ("bracket", "if") and factor.args[0].has(x):
            return f"The condition {quoted(factor.args[0])} could not be solved for `{x}`, to become a bound."
    return None
