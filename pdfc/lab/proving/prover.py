"""Tries the methods on each claim of a rule."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

from pdfc.lab.proving import calculus
from pdfc.lab.proving.cases import shows
from pdfc.lab.proving.claims import Claim, claims_of
from pdfc.lab.proving.growth import require_convergent
from pdfc.lab.proving.induction import by_induction
from pdfc.lab.proving.laws import restated
from pdfc.lab.proving.library import Library
from pdfc.lab.proving.logic import EffortError, StuckError, is_comparison
from pdfc.lab.proving.scopes import Scope, Solver
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.terms import FALSE, REDUCTIONS, make

# A rule with several claims gets the last of their methods in this order.
METHODS = (
    *("vacuous", "definition", "axiom", "solver", "algebra", "induction"),
    *("differentiation", "telescoping", "antiderivative", "substitution"),
)
_NOT_EQUAL = "the sides are not shown equal"


@dataclass(frozen=True)
class Attempt:
    """`method` is None if there is no proof. `suspects` are values, by name, at which the rule may be false."""

    method: str | None
    reason: str | None = None
    suspects: list[dict[str, Fraction]] = field(default_factory=list)


def attempt(rule: PatternRule, effort: float = 1) -> Attempt:
    law = restated(rule)
    # A rule that restates a lemma is proved as the lemma is, without it.
    solver = Solver(Library(_is_proved, law), effort) if law and law.group == "lemmas" else None
    solver = solver or Solver(Library(_is_proved), effort)
    try:
        method = max([_method(claim, solver) for claim in claims_of(rule)], key=METHODS.index)
    except StuckError as error:
        return Attempt(None, str(error), solver.models)
    except (EffortError, RecursionError):
        return Attempt(None, "the budget ran out", solver.models)
    if method == "vacuous":
        return Attempt(method, "no values meet its conditions")
    if law and law.group != "lemmas":
        kind = law.group.removesuffix("s")
        return Attempt(kind, f"it restates the {kind} `{law.name}`")
    return Attempt(method)


@cache
def _is_proved(lemma: PatternRule) -> bool:
    solver = Solver(Library(_is_proved, lemma), 1)
    try:
        return all(_method(claim, solver) for claim in claims_of(lemma))
    except (StuckError, EffortError):
        return False


def _method(claim: Claim, solver: Solver) -> str:
    scope = Scope(solver, claim.hypotheses)
    if scope.assumed and solver.is_impossible(scope.assumed, is_goal=False):
        return "vacuous"
    for obligation in claim.obligations:
        require_convergent(obligation, scope)
        if not shows(scope, obligation):
            raise StuckError("arithmetic may meet a logarithm of 0")
    first = None
    for name, method in _methods(claim, scope):
        try:
            method()
            return name
        except StuckError as error:
            first = first or error
    raise first or StuckError(_NOT_EQUAL)


def _methods(claim: Claim, scope: Scope) -> Iterator[tuple[str, Callable[[], None]]]:
    goal = claim.goal
    is_equation = goal.op == "eq" and is_comparison(goal)
    difference = make("sub", *goal.args) if is_equation else FALSE

    def as_it_stands(show: Callable[[], object]) -> Callable[[], None]:
        """The solver and the normal form take an integral for some number, which it must then be."""

        def method() -> None:
            for side in claim.sides:
                require_convergent(side, scope)
            if show() is False:
                raise StuckError(_NOT_EQUAL)

        return method

    if is_equation and goal.integrals:
        name = "antiderivative" if goal.uses("integral") else "telescoping"
        yield name, lambda: calculus.by_antiderivative(scope, difference)
        yield "substitution", lambda: calculus.by_substitution(scope, difference)
        yield "solver", lambda: calculus.by_support(scope, difference)
    yield "solver", as_it_stands(lambda: scope.proves(goal, is_goal=not goal.integrals))
    if goal.uses(*REDUCTIONS, "loop", "sum"):
        yield "induction", as_it_stands(lambda: by_induction(scope, goal))
    yield "algebra", as_it_stands(lambda: shows(scope, goal))
    if is_equation:
        inside = scope if goal.integrals else calculus.within_domains(scope, difference)
        yield "differentiation", lambda: calculus.by_differentiation(inside, difference)
        defined = calculus.with_defining_integrals(inside, difference)
        if defined is not difference:
            yield "substitution", lambda: calculus.by_substitution(inside, defined)
            yield "antiderivative", lambda: calculus.by_antiderivative(inside, defined)
