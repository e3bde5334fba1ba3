"""An `iterate` taken apart, and the deterministic loop that stands for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.arrays import over
from pdfc.terms.terms import ONE, Term, fresh, make, postorder, substitute, var
from pdfc.terms.types import Type, pair_of
from pdfc.terms.values import leaves_in, with_leaves

Work = Callable[[Term, Facts], Term]


class Helpers(NamedTuple):
    """The engine's own rules: `settle` removes integrals and gives pieces, and `shorten` writes a term out."""

    settle: Work
    shorten: Work


class Turns:
    """`first` and `step` are densities in the `leaves`, one variable for each part of the state."""

    def __init__(self, term: Term, facts: Facts) -> None:
        z, self.index, self.count, at, x, first, step = term.args
        self._names = [part for part in postorder(term, *facts.known) if part.op == "var"]
        self.leaves = [self.fresh("u", leaf.type) for leaf in leaves_in(z)]
        point = with_leaves(z.type, iter(self.leaves))
        self.first, self.step = substitute(first, {x: point}), substitute(step, {z: point})
        self._at = dict(zip(self.leaves, leaves_in(at), strict=True))
        self.scope = facts.owner(term.mask & ~at.mask | first.mask | step.mask)
        for leaf in self.leaves:
            self.scope = self.scope.almost_everywhere(leaf)

    def fresh(self, name: str, type_: Type) -> Term:
        taken = {variable.value for variable in self._names}
        numbered = (f"{name}{number or ''}" for number in range(len(taken) + 1))
        self._names.append(var(next(name for name in numbered if name not in taken), type_))
        return self._names[-1]

    def in_a_turn(self, scope: Facts) -> Facts | None:
        return scope.within(over("product", self.index, self.count, ONE))

    def after(self, density: Term) -> Term:
        """The density that one turn makes of another."""

        def visit(term: Term) -> Term:
            if term.op == "previous":
                return substitute(density, dict(zip(self.leaves, leaves_in(term.args[0]), strict=True)))
            if term not in done and term.uses("previous"):
                # The step of an inner loop speaks of its own past.
                own = term.args[:-1] if term.op == "iterate" else term.args
                done[term] = term.with_args([*[visit(arg) for arg in own], *term.args[len(own) :]])
            return done.get(term, term)

        done: dict[Term, Term] = {}
        return visit(self.step)

    def at_the_point(self, density: Term) -> Term:
        return substitute(density, self._at)

    def looped(self, starts: Mapping[Term, Term], updates: Mapping[Term, Term]) -> dict[Term, Term]:
        """The last value of each variable, in one loop that updates all of them at once."""
        variables = list(starts)
        type_ = _tuple_type([variable.type for variable in variables])
        state = fresh("_".join(variable.value for variable in variables), type_, *self._names)
        parts = dict(zip(variables, leaves_in(state), strict=True))
        start = with_leaves(type_, iter(starts.values()))
        body = with_leaves(type_, iter([substitute(updates[variable], parts) for variable in variables]))
        loop = make("loop", state, self.index, start, self.count, body)
        return dict(zip(variables, leaves_in(loop), strict=True))


def _tuple_type(types: Sequence[Type]) -> Type:
    return types[0] if len(types) == 1 else pair_of(types[0], _tuple_type(types[1:]))
