"""The definitions of declared functions, as a last way to remove an integral."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from pdfc.egraph.proofs import Rewrite, Rewritten
from pdfc.rewrites.algebra.facts import Facts
from pdfc.simplifier.run import Run
from pdfc.terms.declared import calls_in, definition_of
from pdfc.terms.terms import DECLARED, Term


def definition_step(function: str) -> str:
    """What an explanation calls the step."""
    return f"definition of {function}"


def unfoldings(term: Term, facts: Facts, run: Run) -> Iterator[Rewritten]:
    """With the calls on bound variables written out: first those that bring in no integral, then all."""
    calls = [call for call in calls_in(term) if call.mask & ~term.mask]
    plain = [call for call in calls if definition_of(call).integrals <= call.integrals]
    for chosen in dict.fromkeys(filter(None, (tuple(plain), tuple(calls)))):
        ops = {call.op for call in chosen}
        yield run.after((term, ()), partial(_written_out, ops=ops, facts=facts, run=run))


def _written_out(term: Term, ops: set[str], facts: Facts, run: Run) -> Term:
    while calls := [call for call in calls_in(term) if call.op in ops and call.mask & ~term.mask]:
        steps = [Rewrite(definition_step(call.op), call, definition_of(call), facts) for call in calls]
        term = run.replace_parts(term, {step.source: (step.target, [step]) for step in steps}, DECLARED)
    return term
