"""A loop whose turns keep the shape of its state's density is a deterministic loop over the parts of that shape."""

from __future__ import annotations

from typing import NamedTuple

from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.piecewise import Guard, condition_of, disjoint, guarded, pieces_of
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.rewrites.computed.binders import nested
from pdfc.rewrites.computed.shapes import LETTERS, NEUTRAL, PLACES, Part, Shape, kernel_of, shape_of
from pdfc.rewrites.computed.turns import Helpers, Turns
from pdfc.rewrites.matching.operands import as_product
from pdfc.terms.arrays import last_of, over
from pdfc.terms.terms import FALSE, ONE, TRUE, ZERO, Term, chain, make, num, product, substitute, summed
from pdfc.terms.types import BOOL, INT, REAL
from pdfc.terms.values import choice

# Each round names more parts, or gives up an invariant. Shapes of two variables need four.
_MAX_ROUNDS = 7


def chain_of_one_shape(term: Term, facts: Facts, helpers: Helpers) -> Term | None:
    turns = Turns(term, facts)
    if not all(leaf.type.numeric for leaf in turns.leaves):
        return None
    found = _closed(turns, helpers)
    if found is None and turns.leaves[0].type is INT:
        # A count that starts at one value has its shape only after a turn.
        start, index, count = turns.first, turns.index, turns.count
        turns.first = substitute(turns.after(start), {index: ZERO})
        turns.step, turns.count = substitute(turns.step, {index: make("add", index, ONE)}), last_of(count)
        found = _closed(turns, helpers)
        found = found and choice(make("lt", count, ONE), start, found)
    return found and turns.at_the_point(found)


def _shapes(density: Term, turns: Turns, scope: Facts, helpers: Helpers) -> list[Shape] | None:
    """One for each case of what is free of the state."""
    settled = helpers.settle(density, scope)
    pieces = pieces_of(settled, scope)
    pieces = pieces and disjoint(pieces, scope)
    shapes = [shape for piece in pieces or () if (shape := shape_of(piece, turns.leaves))]
    if not pieces or len(shapes) < len(pieces):
        return None
    scopes = [scope.given(list(shape.guard)) for shape in shapes]
    overlap = any(a and a.given(list(b.guard)) for at, a in enumerate(scopes) for b in shapes[:at])
    return None if overlap else shapes


def _closed(turns: Turns, helpers: Helpers) -> Term | None:
    starts = _shapes(turns.first, turns, turns.scope, helpers)
    if starts is None:
        return None
    cases = []
    for start in starts:
        scope = turns.scope.given(list(start.guard))
        if scope is None or (closed := _Search(turns, helpers, start, scope).closed()) is None:
            return None
        cases.append(guarded(start.guard, closed))
    return summed(cases)


class _Case(NamedTuple):
    """What one turn does where `condition` holds: the factor for the mass, and the new value of each variable."""

    condition: Term
    scope: Facts
    ratio: Term
    updates: dict[Term, Term]


class _Search:
    """Parts that a turn changes get a variable. An invariant is assumed until some turn fails to keep it."""

    def __init__(self, turns: Turns, helpers: Helpers, start: Shape, scope: Facts) -> None:
        self.turns, self.helpers, self.start, self.scope = turns, helpers, start, scope
        self.parts = dict(start.parts)
        self.starts: dict[Term, Term] = {}
        self.invariants: list[Term] = []

    def closed(self) -> Term | None:
        turns = self.turns
        for _ in range(_MAX_ROUNDS):
            assumed = assuming(chain("and", self.invariants, TRUE), self.scope)
            scope = assumed and turns.in_a_turn(assumed)
            if assumed is None or scope is None:
                return product([self.start.factor.term, kernel_of(self.start.parts)])
            kernel = kernel_of(self.parts)
            mass = self._mass_of(kernel, assumed)
            shapes = _shapes(turns.after(make("div", kernel, mass)), turns, scope, self.helpers)
            if shapes is None or not all(self._fits(shape) for shape in shapes):
                return None
            if self._name_what_changes(shapes, scope):
                continue
            cases = [self._case(shape, mass, scope) for shape in shapes]
            if any(
                x.type is INT and new.type is not INT for case in cases for x, new in case.updates.items()
            ):
                return None
            kept = [claim for claim in self.invariants if all(_keeps(case, claim) for case in cases)]
            if kept == self.invariants:
                first_mass = product([self.start.factor.term, substitute(mass, self.starts)])
                return product([first_mass, self._last(make("div", kernel, mass), cases, scope)])
            self.invariants = kept
        return None

    def _mass_of(self, kernel: Term, scope: Facts) -> Term:
        """With the kernel divided by it, a turn with no observation leaves the factor alone."""
        mass = self.helpers.settle(nested(self.turns.leaves, kernel), scope)
        return mass if not mass.integrals and scope.sign_of(mass) == POSITIVE else ONE

    def _fits(self, shape: Shape) -> bool:
        moving = self.turns.index.mask | sum(variable.mask for variable in self.starts)
        differing = shape.parts.keys() ^ self.parts.keys()
        return all(part.kind in NEUTRAL and not part.term.mask & moving for part in differing)

    def _name_what_changes(self, shapes: list[Shape], scope: Facts) -> bool:
        named = len(self.starts)
        for shape in shapes:
            there = scope.given(list(shape.guard)) or scope
            for part in [*self.parts, *(part for part in shape.parts if part not in self.parts)]:
                old = self.parts.get(part) or NEUTRAL[part.kind]
                new = shape.parts.get(part) or NEUTRAL[part.kind]
                if old not in self.starts and not there.vanishes(there.normal(new) - there.normal(old)):
                    self._name(part, old)
                self.parts.setdefault(part, old)
        return len(self.starts) > named

    def _name(self, part: Part, start: Term) -> None:
        is_whole = part.kind == "bound" and part.term.type is INT
        variable = self.turns.fresh(LETTERS.get(part.kind, "a"), INT if is_whole else REAL)
        self.parts[part], self.starts[variable] = variable, start
        if part.kind not in PLACES:
            claims = [make("lt", ZERO, variable), make("lt", variable, ZERO), make("le", ZERO, variable)]
            claims.append(make("lt", num(-1), variable))
            self.invariants += [c for c in claims if self.scope.decide(substitute(c, {variable: start}))]

    def _case(self, shape: Shape, mass: Term, scope: Facts) -> _Case:
        named = [(part, variable) for part, variable in self.parts.items() if variable in self.starts]
        updates = {variable: shape.parts.get(part) or NEUTRAL[part.kind] for part, variable in named}
        there = scope.given(list(shape.guard)) or scope
        ratio = product([shape.factor.term, substitute(mass, updates)])
        return _Case(_all_of(shape.guard), there, self.helpers.shorten(ratio, there), updates)

    def _last(self, density: Term, cases: list[_Case], scope: Facts) -> Term:
        """The density after the last turn, for a first one of mass 1."""
        turns, mask = self.turns, sum(variable.mask for variable in self.starts)
        steps = {
            x: [case.scope.normal(make("sub", case.updates[x], x)) for case in cases] for x in self.starts
        }
        steps = {x: [scope.canonical(step) for step in each] for x, each in steps.items()}
        moves = any(case.condition.mask & mask for case in cases)
        if moves or any(step.mask & mask for each in steps.values() for step in each):
            return self._by_one_loop(density, cases)
        earlier = turns.fresh("j", INT)

        def values_after(count: Term) -> dict[Term, Term]:
            found = {}
            for x, each in steps.items():
                step = substitute(_by_case(cases, [step.term for step in each]), {turns.index: earlier})
                found[x] = make("loop", x, earlier, self.starts[x], count, make("add", x, step))
            return found

        ratio = summed(product([make("bracket", case.condition), case.ratio]) for case in cases)
        scale = over("product", turns.index, turns.count, substitute(ratio, values_after(turns.index)))
        return product([scale, substitute(density, values_after(turns.count))])

    def _by_one_loop(self, density: Term, cases: list[_Case]) -> Term:
        """The mass is carried as its logarithm, and with a flag where it may become 0."""
        turns, shorten = self.turns, self.helpers.shorten
        starts = {x: shorten(start, self.scope) for x, start in self.starts.items()}
        updates = {
            x: _by_case(cases, [shorten(case.updates[x], case.scope) for case in cases]) for x in starts
        }
        factors = []
        if any(case.ratio is not ONE for case in cases):
            logarithm = turns.fresh("l", REAL)
            gain = _by_case(cases, [shorten(make("ln", case.ratio), case.scope) for case in cases])
            loss = as_product(make("neg", gain)).term
            is_loss = loss.size < gain.size
            starts[logarithm] = ZERO
            updates[logarithm] = make("sub", logarithm, loss) if is_loss else make("add", logarithm, gain)
            factors.append(make("exp", logarithm))
        survives = chain("or", [_with_mass(case) for case in cases], FALSE)
        if survives.mask & sum(variable.mask for variable in self.starts):
            alive = turns.fresh("alive", BOOL)
            starts[alive], updates[alive] = TRUE, make("and", alive, survives)
        else:
            alive = over("all", turns.index, turns.count, survives)
        # The invariants hold wherever the mass is not 0, and later integrals need them.
        brackets = [make("bracket", condition) for condition in (alive, *self.invariants)]
        return substitute(product([*brackets, *factors, density]), turns.looped(starts, updates))


def _keeps(case: _Case, invariant: Term) -> bool:
    return bool(case.scope.decide(substitute(invariant, case.updates)))


def _all_of(guard: Guard) -> Term:
    return chain("and", [condition_of(constraint) for constraint in guard], TRUE)


def _with_mass(case: _Case) -> Term:
    if case.scope.sign_of(case.ratio) == POSITIVE:
        return case.condition
    return make("and", case.condition, make("lt", ZERO, case.ratio))


def _by_case(cases: list[_Case], values: list[Term]) -> Term:
    """Where no case holds the mass is 0, so any value will do."""
    result = values[-1]
    for case, value in reversed(list(zip(cases, values, strict=True))[:-1]):
        result = choice(case.condition, value, result)
    return result
