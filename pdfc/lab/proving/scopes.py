"""Hypotheses, and what the solver can show from them."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from pdfc.export.plotting import MissingExtraError
from pdfc.lab.proving.encoding import Encoding
from pdfc.lab.proving.library import Library
from pdfc.lab.proving.logic import EffortError, StuckError, negation
from pdfc.numeric.build import conjuncts
from pdfc.terms.terms import FALSE, TRUE, Term

# In Z3's own units of work, which are the same in every run. About a thousand take a millisecond.
_QUESTION, _SIDE_CONDITION, _GOAL, _PROOF = 1_000, 40_000, 150_000, 3_000_000
# Arithmetic on algebraic numbers counts almost no work, and takes minutes on a false goal with many products.
_MOST_PRODUCTS = 18
# For what still runs away. No question in the proof of a built-in rule takes a hundredth of it.
_LAST_RESORT_MS = 5_000


def require_z3() -> Any:
    try:
        import z3
    except ImportError:
        raise MissingExtraError(
            "Proving rules needs Z3, which is the extra `prove` of pdfc.",
            advice='Run `pip install z3-solver`, or `pip install ".[prove]"` in a clone of pdfc.',
        ) from None
    return z3


class Solver:
    """For the proof of one rule. `models` has values, by name, at which a goal might be false."""

    def __init__(self, library: Library, effort: float) -> None:
        self._z3 = require_z3()
        self._context = self._z3.Context()  # a shared one would make a verdict depend on those before it
        self._effort, self._left = effort, effort * _PROOF
        self._answers: dict[tuple[tuple[Term, ...], bool], bool] = {}
        self.library = library
        self.models: list[dict[str, Fraction]] = []

    def charge(self, work: float) -> None:
        self._left -= min(work, 2**63)
        if self._left < 0:
            raise EffortError

    def is_impossible(self, formulas: tuple[Term, ...], is_goal: bool) -> bool:
        if (formulas, is_goal) not in self._answers:
            self._answers[formulas, is_goal] = self._is_impossible(Encoding(formulas, self.library), is_goal)
        return self._answers[formulas, is_goal]

    def _is_impossible(self, encoding: Encoding, is_goal: bool) -> bool:
        if is_goal and encoding.products > self._effort * _MOST_PRODUCTS:
            return False
        z3, limit = self._z3, min(int(self._effort * (_GOAL if is_goal else _SIDE_CONDITION)) + 1, 2**31)
        for relaxed in (True, False):
            steps = (
                ("skip", "qfnra-nlsat") if relaxed else ("simplify", "propagate-values", "solve-eqs", "smt")
            )
            solver = z3.Then(*steps, ctx=self._context).solver()
            solver.set("rlimit", limit, "timeout", min(int(max(self._effort, 1) * _LAST_RESORT_MS), 2**31))
            solver.from_string(encoding.text(relaxed))
            answer = solver.check()
            self.charge(limit if answer == z3.unknown else _QUESTION)
            if answer == z3.unsat:
                return True
            if answer == z3.sat and not (relaxed and encoding.has_wholes):
                if is_goal:
                    self._keep(solver.model(), encoding.variables)
                break
        return False

    def _keep(self, model: Any, variables: dict[str, str]) -> None:
        z3, point = self._z3, {}
        for name, own in variables.items():
            value = model.eval(z3.Real(own, self._context), model_completion=True)
            point[name] = (value.approx(20) if z3.is_algebraic_value(value) else value).as_fraction()
        self.models.append(point)


class Scope:
    """The points at which all that is `assumed` holds."""

    def __init__(self, solver: Solver, assumed: Iterable[Term] = (), parent: Scope | None = None) -> None:
        self.solver = solver
        self.assumed = tuple(dict.fromkeys(part for each in assumed for part in conjuncts(each)))
        self._shown: set[Term] = {TRUE, *self.assumed, *(parent._shown if parent else ())}

    def assume(self, *conditions: Term) -> Scope:
        return Scope(self.solver, (*self.assumed, *conditions), self)

    def proves(self, condition: Term, is_goal: bool = False) -> bool:
        """False only says that no proof was found. A goal gets more work than a side condition."""
        if condition in self._shown:
            return True
        if condition is FALSE and not is_goal:
            return False
        assumed = self.assumed if is_goal else self._bearing_on(condition)
        if not self.solver.is_impossible((*assumed, negation(condition)), is_goal):
            return False
        self._shown.add(condition)
        return True

    def decide(self, condition: Term) -> bool | None:
        if negation(condition) in self._shown:
            return False
        return True if self.proves(condition) else False if self.proves(negation(condition)) else None

    def require(self, condition: Term, failure: str) -> None:
        if not self.proves(condition):
            raise StuckError(failure)

    def _bearing_on(self, condition: Term) -> list[Term]:
        mask, before = condition.mask, -1
        while mask != before:
            before = mask
            for each in self.assumed:
                mask |= each.mask if each.mask & mask else 0
        return [each for each in self.assumed if each.mask & mask or not each.mask]
