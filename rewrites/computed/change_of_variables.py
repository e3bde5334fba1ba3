"""The general change of variables: removing a `Dirac` by solving for one draw per real in the result."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from pdfc.frontend.formulas import density_of
from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError, guarded_by
from pdfc.rewrites.algebra.derivatives import derivative
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.harmonics import waves_in
from pdfc.rewrites.algebra.piecewise import guarded, minimal_guard
from pdfc.rewrites.algebra.poly import Poly
from pdfc.rewrites.computed.binders import nest_of, nested
from pdfc.rewrites.computed.domains import alternates, domain_cases, follows_its_formula
from pdfc.rewrites.computed.extremes import EXTREMES, winners
from pdfc.rewrites.computed.inverses import SCALE, TURNS, Branch, Inverse, invert
from pdfc.rewrites.computed.polar import from_polar, to_polar
from pdfc.rewrites.computed.roots import numeric_inverse
from pdfc.terms.declared import distribution_named, unfolded
from pdfc.terms.terms import (
    BINDERS,
    ONE,
    ZERO,
    Term,
    factors_of,
    fresh,
    make,
    num,
    postorder,
    product,
    replaced,
    substitute,
    summed,
)
from pdfc.terms.types import REAL, Type
from pdfc.terms.values import equal, is_left, project, side_of

Equation = tuple[Term, Term]


class UnsolvedError(Exception):
    """No draw can be solved for in the expression that this carries."""


@dataclass(frozen=True)
class Singular:
    """A part of the law with no density. `mass` is its probability, and `cause` the subterm that makes it.

    Where it is a point mass, `atoms` is its probability at the result; on a curve that is None.
    With `is_observed`, it is a pinned value that has a point mass where it is observed.
    """

    mass: Term
    atoms: Term | None
    cause: Term
    is_observed: bool = False


@dataclass(frozen=True)
class _State:
    """The integral over `variables` of `weight` times a unit mass for each equation `value = point`."""

    variables: tuple[Term, ...]
    weight: Term
    equations: tuple[Equation, ...]
    cause: Term
    # The reals that were solved for, and the brackets that tie the weight to the result's countable parts.
    solved: tuple[Term, ...] = ()
    ties: Term = ONE
    # Functions whose operands the weight keeps in their domain, which its scope may be too weak to show.
    defined: frozenset[Term] = frozenset()
    # So many of the first equations are observations. They are solved first, and are no part of the result.
    pins: int = 0
    # The brackets that splitting has added to the weight, and the first equation's value before any of them.
    cuts: frozenset[Term] = frozenset()
    whole: Term | None = None

    def fresh(self, name: str, type_: Type = REAL, *others: Term) -> Term:
        sides = [side for equation in self.equations for side in equation]
        return fresh(name, type_, self.weight, self.ties, *self.variables, *self.solved, *sides, *others)


def density_of_draw(term: Term, facts: Facts) -> Term:
    """The parameters are a list: pairs, nested to the right, that end in unit."""
    distribution, rest, point = term.args
    parameters = []
    while rest.op == "pair":
        parameter, rest = rest.args
        parameters.append(parameter)
    return density_of(distribution_named(distribution.value), parameters, point)


def solve_for_draw(term: Term, facts: Facts, singular: list[Singular] | None = None) -> Term | None:
    """The density of the part of the law that has one. The other parts are added to `singular`."""
    variables, body = nest_of(term)
    if body.op != "mul" or body.args[1].op != "Dirac":
        return None
    weight, (value, shape, _, point) = body.args[0], body.args[1].args
    value = unfolded(value, sum({variable.mask for variable in variables}))
    for variable in variables:
        facts = facts.almost_everywhere(variable)
    solver = _Solver(facts, [] if singular is None else singular)
    # The integral of a projection, whose variable is part of the point, is none of the context's.
    outer, draws = ([v for v in variables if point.has(v) == side] for side in (True, False))
    gaps: list[Equation] = []
    while value.op == "Pinned":
        gap, value = value.args
        gaps.append((gap, ZERO))
    try:
        state = _State(tuple(draws), weight, tuple(gaps), value, pins=len(gaps))
        return nested(outer, solver.components(state, [(value, point, shape.type)]))
    except TooManyCasesError:
        raise UnsolvedError(value) from None


@dataclass
class _Solver:
    facts: Facts
    singular: list[Singular] = field(default_factory=list)

    def components(self, state: _State, waiting: list[tuple[Term, Term, Type]]) -> Term:
        """Take the result apart by its type: each real gives an equation, and anything countable a bracket."""
        if not waiting:
            return self.solve(state)
        (value, point, type_), rest = waiting[0], waiting[1:]
        if type_.kind == "pair":
            parts = [(project(value, at), project(point, at), type_.parts[at]) for at in (0, 1)]
            return self.components(state, [*parts, *rest])
        if type_.kind == "sum":
            branches = []
            for at, condition in enumerate((is_left(value), make("not", is_left(value)))):
                side = fresh(
                    f"v{len(waiting)}", type_.parts[at], state.weight, value, point, *state.variables
                )
                inner = replace(state, weight=product([state.weight, make("bracket", condition)]))
                found: list[Singular] = []
                solver = _Solver(self.facts.almost_everywhere(side), found)
                branches += [
                    side,
                    solver.components(inner, [(side_of(value, at, side.type), side, side.type), *rest]),
                ]
                self.singular += [_on_side(part, point, side, at) for part in found]
            return make("match", point, *branches)
        if type_.kind == "real":
            return self.components(replace(state, equations=(*state.equations, (value, point))), rest)
        if type_.element and not type_.countable:
            raise UnsolvedError(value)
        tie = ONE if type_.kind == "unit" else make("bracket", equal(value, point, type_))
        return self.components(replace(state, ties=product([state.ties, tie])), rest)

    def solve(self, state: _State) -> Term:
        if not state.equations:
            return nested(list(state.variables), product([state.weight, state.ties]))
        scope = _scope_of(state.weight, self.facts)
        if scope is None:
            return ZERO
        reals = sum(v.mask for v in state.variables if v.type.kind == "real")
        equations = state.equations[: state.pins] if state.pins else state.equations
        if (polar := self._in_polar_form(state, scope)) is not None:
            facts = self.facts.almost_everywhere(polar.variables[-2]).almost_everywhere(polar.variables[-1])
            return _Solver(facts, self.singular).solve(polar)
        for position, (value, point) in enumerate(equations):
            cases = _smooth_cases(state, value, reals, scope)
            if [smooth for _, smooth, _, _ in cases] != [value]:
                return summed(
                    self.solve(
                        _with_equation(
                            replace(state, weight=product([num(count), state.weight])),
                            position,
                            (smooth, point),
                            minimal_guard(inner, scope),
                            cause,
                        )
                    )
                    for inner, smooth, cause, count in cases
                )
        polys = [scope.rewritten(scope.normal(value)) for value, _ in equations]
        polys = [poly if scope.canonical(poly).mask == poly.mask else scope.canonical(poly) for poly in polys]
        polys = [poly if scope.pack(poly).mask == poly.mask else scope.pack(poly) for poly in polys]
        for position, poly in enumerate(polys):
            if Splitter(mask=reals).has_choice(poly.term):  # as sqrt(x^2 + 2*x + 1) is abs(x + 1)
                equation = (poly.term, state.equations[position][1])
                return self.solve(_with_equation(state, position, equation, (), state.cause))
        if any(not poly.mask & reals for poly in polys):
            arrays = sum(v.mask for v in state.variables if v.type.element and not v.type.countable)
            if any(poly.mask & arrays for poly in polys):
                raise UnsolvedError(state.cause)
            self._record(state, polys, reals)
            return ZERO
        return self._by_polar_form(state, polys, scope) or self._change_variable(state, polys, scope)

    def _in_polar_form(self, state: _State, scope: Facts) -> _State | None:
        """With a radius and an angle in the place of two draws, if an equation has the angle of their point."""
        values = [value for value, _ in state.equations]
        if not any(value.uses("atan2", "sqrt") for value in values):
            return None
        radius, angle = state.fresh("r"), state.fresh("t")
        change = to_polar(values, [v for v in state.variables if v.type == REAL], radius, angle, scope)
        if change is None:
            return None

        def moved(term: Term) -> Term:
            return substitute(replaced(term, {change.arc: angle}), change.draws)

        return replace(
            state,
            variables=(*(v for v in state.variables if v not in change.draws), radius, angle),
            weight=product([change.weight, _without_idle(angle, moved(state.weight), scope)]),
            equations=tuple((moved(value), point) for value, point in state.equations),
            ties=moved(state.ties),
            cuts=frozenset(),
            whole=None,
        )

    def _by_polar_form(self, state: _State, polys: list[Poly], scope: Facts) -> Term | None:
        """From the density of a radius and an angle, if two results are the coordinates of their point."""
        points = [point for _, point in state.equations]
        change = None if state.pins else from_polar(polys, points, state.variables, scope)
        if change is None:
            return None
        radius, angle = state.fresh("r"), state.fresh("t")
        others = [equation for at, equation in enumerate(state.equations) if at not in change.positions]
        equations = ((change.angle, angle), (change.radius, radius), *others)
        singular: list[Singular] = []
        solver = _Solver(self.facts.almost_everywhere(radius).almost_everywhere(angle), singular)
        polar = solver.solve(replace(state, equations=equations, cuts=frozenset(), whole=None))
        self.singular += [replace(part, atoms=None) for part in singular]
        return change.density(polar, radius, angle, scope)

    def _record(self, state: _State, polys: list[Poly], reals: int) -> None:
        if state.pins:
            hits = [make("bracket", make("eq", poly.term, ZERO)) for poly in polys if not poly.mask & reals]
            mass = nested(list(state.variables), product([state.weight, *hits]))
            self.singular.append(Singular(mass, None, state.cause, is_observed=True))
            return
        mass = nested([*state.solved, *state.variables], state.weight)
        atoms = None
        if not state.solved and not any(poly.mask & reals for poly in polys):
            hits = [
                make("bracket", make("eq", p.term, z))
                for p, (_, z) in zip(polys, state.equations, strict=True)
            ]
            atoms = nested(list(state.variables), product([state.weight, state.ties, *hits]))
        self.singular.append(Singular(mass, atoms, state.cause))

    def _change_variable(self, state: _State, polys: list[Poly], scope: Facts) -> Term:
        # The inverse is found for a variable of its own, which then stands for that part of the result.
        t = state.fresh("t")
        position, x, inverse = self._choose(state, polys, t, scope)
        point = state.equations[position][1]
        others = tuple(equation for at, equation in enumerate(state.equations) if at != position)
        regular = [make("bracket", make("ne", zero.term, ZERO)) for zero, _ in inverse.flat]
        parts = []
        # An observed value is put in at once, so that the rest has the point masses of that one slice.
        observed = {t: point} if state.pins else {}
        for branch, turns in [_with_named_turns(branch, state) for branch in inverse.branches]:
            at_x = {x: substitute(branch.value, observed)}
            conditions = [make("bracket", substitute(condition, observed)) for condition in branch.conditions]
            slope = substitute(branch.slope, observed)
            weight = substitute(state.weight, at_x)
            if position == 0 and state.cuts and not point.mask & self.facts.generic:
                weight = substitute(_with_limits(state, x, branch.value, t, self.facts), observed)
            solved = _Solver(self.facts.almost_everywhere(t), self.singular).solve(
                _State(
                    (*(v for v in state.variables if v is not x), *turns),
                    product([*regular, *conditions, weight, slope]),
                    tuple((substitute(value, at_x), z) for value, z in others),
                    state.cause,
                    state.solved if state.pins else (*state.solved, t),
                    substitute(state.ties, at_x),
                    pins=max(state.pins - 1, 0),
                )
            )
            parts.append(substitute(solved, {t: point}))
        for at, (zero, value) in enumerate(inverse.flat):
            vanishing = make("bracket", make("eq", zero.term, ZERO))
            if vanishing in factors_of(state.weight):
                raise UnsolvedError(state.cause)  # this very case led here, so it would never end
            flat = replace(state, weight=product([state.weight, *regular[:at], vanishing]))
            parts.append(self.solve(_with_equation(flat, position, (value, point), (), state.cause)))
        return summed(parts)

    def _choose(self, state: _State, polys: list[Poly], t: Term, scope: Facts) -> tuple[int, Term, Inverse]:
        """The easiest inverse; among equals, that of the draw with the fewest bounds and the fewest uses."""
        factors = factors_of(state.weight)
        pairs = [
            (at, x)
            for at, p in enumerate(polys)
            for x in state.variables
            if x.type.kind == "real" and p.has(x) and follows_its_formula(p.term, x, scope)
        ]
        for method in (invert, numeric_inverse):
            options: list[tuple[tuple[float, ...], int, tuple[int, Term, Inverse]]] = []
            for position, x in pairs:
                if (inverse := method(polys[position], t, x, scope.almost_everywhere(t))) is not None:
                    uses = [factor for factor in factors if factor.has(x)]
                    bounds = sum(len(f.args[0].args) - 1 for f in uses if f.op == "bracket")
                    # Solving for a uniform angle leaves roots, which the table knows better than waves.
                    is_spun = waves_in(polys[position].term, x) and all(f.op == "bracket" for f in uses)
                    rank = min(inverse.rank, SCALE - 0.5) if is_spun and inverse.is_listed else inverse.rank
                    ease = (rank, len(inverse.flat), len(inverse.branches), bounds, len(uses))
                    options.append((ease, len(options), (position, x, inverse)))
                    if len(options) >= 12:
                        break
            if options:
                return min(options)[2]
        raise UnsolvedError(state.cause)


def _without_idle(angle: Term, weight: Term, scope: Facts) -> Term:
    """The weight of a law that looks the same in all directions, written without the angle."""
    turning = [factor for factor in factors_of(weight) if factor.has(angle) and factor.op != "bracket"]
    joined = scope.rewritten(scope.normal(product(turning)))
    if joined.has(angle):
        return weight
    return product([*(factor for factor in factors_of(weight) if factor not in turning), joined.term])


def _scope_of(weight: Term, facts: Facts) -> Facts | None:
    """An int that a bracket ties to a floor stays a variable, or an equation would have the jumps of that floor."""
    scope = guarded_by(weight, facts)
    if scope is None or not any(value.uses("floor") for value in scope.values.values()):
        return scope
    return guarded_by(product(f for f in factors_of(weight) if not f.uses("floor")), facts)


def _with_named_turns(branch: Branch, state: _State) -> tuple[Branch, list[Term]]:
    """With a variable to sum over for each count of periods, and those variables."""
    names: dict[Term, Term] = {}
    for count in branch.value.variables:
        if count.value.startswith(TURNS):
            names[count] = state.fresh("k", count.type, *names.values())
    value, slope, *conditions = (
        substitute(t, names) for t in (branch.value, branch.slope, *branch.conditions)
    )
    return Branch(value, slope, tuple(conditions)), list(names.values())


def _on_side(part: Singular, point: Term, side: Term, at: int) -> Singular:
    if part.atoms is None:
        return part
    other = fresh("other", point.type.parts[1 - at], part.atoms)
    branches = [[side, part.atoms], [other, ZERO]]
    return replace(part, atoms=make("match", point, *branches[at], *branches[1 - at]))


def _with_equation(
    state: _State, position: int, equation: Equation, guard: tuple[tuple[Term, int], ...], cause: Term
) -> _State:
    equations = (*state.equations[:position], equation, *state.equations[position + 1 :])
    is_known = set(factors_of(guarded(guard, ONE))) <= set(factors_of(state.weight))
    unchanged = bool(guard) and is_known and equation == state.equations[position]
    defined = state.defined | {cause} if unchanged else state.defined
    weight = product([state.weight, guarded(guard, ONE)])
    cuts, whole = (
        state.cuts | {*factors_of(guarded(guard, ONE))} - {ONE},
        state.whole or state.equations[0][0],
    )
    return replace(
        state, weight=weight, equations=equations, cause=cause, defined=defined, cuts=cuts, whole=whole
    )


def _with_limits(state: _State, x: Term, inverse: Term, t: Term, facts: Facts) -> Term:
    """The weight at `x = inverse`, for a `t` that may lie on a cut, as a reading of 0 does for `abs(x)`.

    Its value there is the limit from the right, or from the left where the support ends.
    """
    factors = factors_of(state.weight)
    uncut = guarded_by(product(factor for factor in factors if factor not in state.cuts), facts) or facts
    reals = sum(v.mask for v in state.variables if v.type.kind == "real")

    def closed(factor: Term) -> Term:
        moved = substitute(factor, {x: inverse})
        if factor not in state.cuts or factor.args[0].op != "lt" or moved.uses("root", "floor"):
            return moved
        low, high = moved.args[0].args
        gap = facts.normal(make("sub", high, low)).term
        if gap.mask & reals or not gap.has(t):
            return moved
        rises = make("lt", ZERO, derivative(gap, t))
        if uncut.decide(rises) or uncut.decide(make("le", ZERO, substitute(gap, {t: state.whole or t}))):
            return make("bracket", make("le", ZERO, gap))
        if uncut.decide(rises) is False:
            return moved
        return make("bracket", make("or", make("lt", ZERO, gap), make("and", make("eq", gap, ZERO), rises)))

    return product(map(closed, factors))


def _smooth_cases(
    state: _State, value: Term, reals: int, scope: Facts
) -> list[tuple[Facts, Term, Term, int]]:
    """The first split of `value` at a choice, or at the edge of a function's domain.

    With each case come the subterm that was split, and the number of cases that it stands for.
    """
    splitter, parts = Splitter(mask=reals), list(postorder(value))
    links = {arg for part in parts if part.op in EXTREMES for arg in part.args if arg.op == part.op}
    # A link of a longer `max` is split with it, unless it has a use of its own.
    links -= {arg for part in parts for arg in part.args if arg.op != part.op}
    for part in parts:
        if not (part.mask & reals or alternates(part)) or part.op in BINDERS or not part.type.numeric:
            continue
        if part in state.defined or part in links:
            continue
        if any(arg in links for arg in part.args):
            around = [state.weight, state.ties, *(side for equation in state.equations for side in equation)]
            found = winners(part, state.variables, around, scope)
            return [(inner, replaced(value, {part: case}), part, count) for inner, case, count in found]
        cases = splitter.cases(part, scope) if splitter.has_choice(part) else domain_cases(part, scope)
        if [case for _, case in cases] != [part]:
            return [(inner, replaced(value, {part: case}), part, 1) for inner, case in cases]
    return [(scope, value, value, 1)]
