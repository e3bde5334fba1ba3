"""Deciding whether a density exists. It uses the default rules, whatever the caller simplifies with."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pdfc.compiler.derivation import Defect
from pdfc.errors import Error, LimitError, NoDensityError, Span, UnsupportedError
from pdfc.frontend.program import Program
from pdfc.limits import Limits
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.rewrites.computed.binders import nested
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.logspace import to_log_space
from pdfc.simplifier.run import BRIEF, Reach, Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.terms.declared import unfolded
from pdfc.terms.terms import INF, NEG_INF, ZERO, Term, make, var

if TYPE_CHECKING:
    from pdfc.numeric.function import Function

# Enough that a region of a few percent of the typical parameters is met.
_SHARE_FOR_PROBES = 0.1  # of the budget of a query
_PROBES = 400
# Rounding alone gives `[exp(x) <= 1 + x]` a little width.
_ROUNDING_MASS = 1e-6

_ATOM = (
    "The result has a point mass here, so it has no density.",
    "Pass `atoms=True` to get the point masses from `pmf` and the rest from `pdf`.",
)
_CURVE = (
    "The result lies on a curve or a surface with positive probability, so it has no density.",
    "Each real in a tuple needs a draw of its own: drop a component, or add noise to it.",
)
_OBSERVED = (
    "What is observed with `~` has a point mass at the observed value, so it has no density to weigh the run by.",
    "Add noise to it, or observe a condition instead.",
)
_ELEMENT = (
    "An element of the result has a point mass here, or lies on a curve, so the array has no density.",
    "Write the likelihood with `observe`: a condition where a reading is censored, and `~` where it is not.",
)
_NO_MASS = (
    "The total mass is 0, so there is nothing to normalise: every run fails or contradicts an observation.",
    "Check the observations and the parameters of the draws.",
)


@dataclass(frozen=True)
class Obstacle:
    """There is no density where `mass`, a term of the parameters, is positive; or, if `needed`, where it is 0."""

    mass: Term
    needed: bool
    cause: str
    advice: str
    span: Span | None

    def __reduce__(self) -> tuple[Any, ...]:
        return Obstacle, (self.mass, self.needed, self.cause, self.advice, self.span)

    @cached_property
    def function(self) -> Function:
        from pdfc.numeric.function import Function

        return Function(self.mass, self.mass.variables)

    @cached_property
    def _logarithm(self) -> Function:
        from pdfc.numeric.function import Function

        return Function(to_log_space(self.mass), self.mass.variables, log=True)

    def stands_at(self, params: Mapping[str, Any]) -> Any:
        """A bool, or an array of them. A NaN is no obstacle. Only being 0 counts, so accuracy does not."""
        values = [params[variable.value] for variable in self.mass.variables]
        mass, _ = self.function.quietly(*values) if self.mass.integrals else (self.function(*values), 0)
        zero = mass == 0
        if self.mass.op != "bracket" and (zero if isinstance(mass, float) else zero.any()):
            zero = zero & (self._logarithm.quietly(*values)[0] == -math.inf)  # it may only underflow
        return zero if self.needed else (zero == 0) & (mass == mass)

    def error(self, params: Mapping[str, Any] | None = None) -> NoDensityError:
        values = ", ".join(f"{v.value} = {params[v.value]}" for v in self.mass.variables) if params else ""
        cause = f"At {values}: {self.cause[0].lower()}{self.cause[1:]}" if values else self.cause
        return NoDensityError(cause, self.span, self.advice)

    def check(self, params: Mapping[str, Any]) -> None:
        found = self.stands_at(params)
        if found if isinstance(found, bool) else found.any():
            raise self.error(params)


def _reduced(mass: Term, program: Program, reach: Reach) -> Term:
    """As a term of the parameters alone."""
    parameters = {var(name, type_) for name, type_ in program.params.items()}
    others = [variable for variable in mass.variables if variable not in parameters]
    run = Run(RuleSet.default(), Limits())
    run.reach = reach
    return Simplifier(run).remove_integrals(unfolded(nested(others, mass)))


def obstacles_to_density(program: Program, defects: Sequence[Defect], atoms: bool) -> tuple[Obstacle, ...]:
    """Raise an error if there is no density, or none but for special values of the parameters."""
    obstacles = []
    for defect in defects:
        if not (atoms and defect.is_atom and defect.in_result):
            mass = _reduced(defect.mass, program, BRIEF)  # brackets show that it is 0, not a closed form
            words = _OBSERVED if not defect.in_result else _ATOM if defect.is_atom else _CURVE
            words = _ELEMENT if defect.is_element else words
            obstacle = Obstacle(mass, False, *words, defect.span)
            if mass is not ZERO and not mass.mask:
                _refuse(obstacle)
            obstacles += [obstacle] * (mass is not ZERO)
    if obstacles:
        _refuse_if_typical(program, obstacles)
    return tuple(obstacles)


def _is_plainly_positive(term: Term, facts: Facts) -> bool:
    """An integral is positive if its integrand is."""
    if not term.integrals:
        return facts.sign_of(term) == POSITIVE
    if term.op in ("mul", "add"):
        return all([_is_plainly_positive(arg, facts) for arg in term.args])
    if term.op not in ("integral", "sum") or (inner := between_bounds(term, facts)) is None:
        return False
    low, high = term.args[1:3]
    wide = low is NEG_INF or high is INF or facts.decide(make("lt", low, high))
    return bool(wide) and _is_plainly_positive(term.args[3], inner)


def _is_positive(obstacle: Obstacle) -> bool:
    """For a constant. One that only evaluates to 0 is not proved to be 0."""
    if _is_plainly_positive(obstacle.mass, Facts()):
        return True
    if obstacle.mass.integrals and not obstacle.needed:
        return bool(obstacle.function.quietly()[0] > _ROUNDING_MASS)
    return bool(obstacle.stands_at({})) != obstacle.needed


def _refuse(obstacle: Obstacle) -> None:
    with suppress(LimitError):
        if _is_positive(obstacle):
            raise obstacle.error()
    raise UnsupportedError(
        "The result may have a point mass here, and the rules cannot prove that its probability is 0.",
        obstacle.span,
        "Rule the case out with `observe`, or pass `atoms=True`.",
    )


def _refuse_if_typical(program: Program, obstacles: Sequence[Obstacle]) -> None:
    """Compile if some typical parameters, at which the program has runs, meet no obstacle.

    This only decides when the error comes: the obstacles are checked again at each evaluation.
    """
    import numpy as np

    from pdfc.numeric.sampler import sample
    from pdfc.numeric.work import at_most, one_budget

    if any(type_.kind not in ("real", "int", "bool") for type_ in program.params.values()):
        return
    rng = np.random.default_rng(0)

    def probes(kind: str) -> Any:
        sizes = rng.uniform(0.1, 1, _PROBES) * rng.choice([1, 1, 3, 10], _PROBES)
        reals = sizes * rng.choice([1, 1, 1, -1], _PROBES)
        return reals if kind == "real" else np.rint(2 * reals) if kind == "int" else reals > 0.5

    params = {name: probes(type_.kind) for name, type_ in program.params.items()}
    try:
        alive = sample(program, _PROBES, rng, params, lambda *_: np.ones(1)).weights > 0
        with one_budget(_PROBES), at_most(_SHARE_FOR_PROBES):
            blocked = [obstacle.stands_at(params) & alive for obstacle in obstacles]
    except Error:
        return
    if alive.any() and not (alive & ~np.any(blocked, axis=0)).any():
        raise max(zip(obstacles, blocked, strict=True), key=lambda pair: pair[1].sum())[0].error()


def obstacles_to_normalising(program: Program, mass: Term) -> tuple[Obstacle, ...]:
    reduced = _reduced(mass, program, Reach())
    obstacle = Obstacle(reduced, True, *_NO_MASS, None)
    if reduced.mask:
        return (obstacle,)
    if reduced is ZERO or not _is_positive(obstacle):
        raise obstacle.error()
    return ()
