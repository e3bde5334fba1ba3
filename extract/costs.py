"""Cost models. In each, an integral costs more than any closed form of reasonable size."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from numbers import Real

from pdfc.errors import UsageError
from pdfc.terms.calculus import FUNCTIONS
from pdfc.terms.declared import Declared
from pdfc.terms.sizes import own_size
from pdfc.terms.terms import INTEGRALS, Term, postorder

# The cost of a term, given those of its arguments.
Cost = Callable[[Term, Sequence[float]], float]

# Dearer than any closed form that is printed without `let`.
INTEGRAL = 1e6
# A model that looks at the whole term would take quadratic time on each subterm of a larger one.
_PRICED_SIZE = 3000

_HYPERGEOMETRIC = ("hyp0f1", "hyp1f1", "hyp2f1", "hyperu", "hyp1f2", "hyp2f2", "hyp3f2")
# Nodes by which a form in better known functions may be longer, and still be preferred.
_SURCHARGES = {**dict.fromkeys(_HYPERGEOMETRIC, 40), "owens_t": 20, "voigt": 20, "expi": 3}

# Rough times of one NumPy operation, in additions.
_TIMES = {
    **dict.fromkeys(("num", "var", "pi", "true", "false", "unit", "inf"), 0.01),
    **dict.fromkeys(("div", "sqrt", "if"), 3.0),
    **dict.fromkeys(("exp", "ln", "atan", "asin"), 10.0),
    **dict.fromkeys(("acos", "atan2", "sin", "cos", "tan", "sinh", "cosh", "tanh"), 12.0),
    "erfinv": 30.0,
    **dict.fromkeys(("erf", "erfc", "gamma", "fact", "digamma", "power", "pow"), 30.0),
    **dict.fromkeys(("binom", "besselk", "besseli", "gammainc", "gammaincc", "betainc", "expint"), 100.0),
    **dict.fromkeys(("expi", "owens_t", "voigt"), 150.0),
    **dict.fromkeys(_HYPERGEOMETRIC, 1000.0),
    "root": 3000.0,
}


def _own_size(term: Term) -> float:
    return own_size(term.op, term.value) + (INTEGRAL if term.op in INTEGRALS else _SURCHARGES.get(term.op, 0))


def size(term: Term, children: Sequence[float]) -> float:
    """Printed size. The fraction keeps every node dearer than its arguments, and favours few parentheses."""
    nested = term.op in ("neg", "mul") and term.args[-1].op in ("mul", "div")
    return _own_size(term) + (3e-4 if nested else 1e-4) + sum(children)


def dag(term: Term, children: Sequence[float]) -> float:
    """Printed size, with each distinct subterm counted once and each further use of it as one name."""
    parts = list(postorder(term))
    uses = sum(len(part.args) for part in parts) - len(parts) + 1
    return sum(_own_size(part) + 1e-4 for part in parts) + uses


def _own_time(term: Term) -> float:
    if term.op in INTEGRALS:
        return INTEGRAL
    if not term.mask:
        return 0.01  # a constant is computed once
    if isinstance(term.op, Declared):
        return sum(min(_own_time(part), _TIMES["root"]) for part in postorder(term.op.meaning))
    if term.op == "power" and term.args[1].op == "num" and term.args[1].value in (2, 3, 4):
        return float(term.args[1].value) - 1
    return _TIMES.get(term.op, 1.0)


def speed(term: Term, children: Sequence[float]) -> float:
    """The work to evaluate at one point, with each distinct subterm computed once."""
    return sum(_own_time(part) for part in postorder(term))


def left_to_derive(term: Term, children: Sequence[float]) -> float:
    """For a derivation: the less of a program is left the better, and then the less of a list of variables.

    It is an int, so that it stays exact however large the program.
    """
    own = 1
    if term.op == "Density":
        own = term.args[1].size << 60
    elif term.op in FUNCTIONS:
        own = term.args[0].depth << 30
    return own + max(children, default=0)


MODELS: dict[str, Cost] = {"size": size, "dag": dag, "speed": speed}


def model(cost: str | Callable[[Term], float]) -> Cost:
    """A model by its name, or from a user's function of a term."""
    if isinstance(cost, str) and cost in MODELS:
        return MODELS[cost]
    if not callable(cost):
        advice = f"Use one of {', '.join(map(repr, MODELS))}, or a function from a term to a number."
        raise UsageError(f"There is no cost model {cost!r}.", advice=advice)
    return _UsersCost(cost)


class _UsersCost:
    def __init__(self, function: Callable[[Term], float]) -> None:
        self.function = function

    def __call__(self, term: Term, children: Sequence[float]) -> float:
        value = self.function(term)
        if not isinstance(value, Real) or math.isnan(value):
            raise UsageError(f"The cost function gave {value!r} for `{term}`, which is not a number.")
        return float(value)


class Prices:
    """The costs of whole terms under one model, remembered."""

    def __init__(self, cost: Cost) -> None:
        self.cost = cost
        self._known: dict[Term, float] = {}
        self._sizes = self if cost is size else Prices(size)

    def of(self, term: Term) -> float:
        known = self._known
        if term not in known and not works_from_arguments(self.cost):
            known[term] = self.cost(term, ())
        elif term not in known:
            for part in postorder(term, skip=known):
                known[part] = self.cost(part, [known[arg] for arg in part.args])
        return known[term]

    def rounded(self, term: Term) -> float:
        """Without the fractions by which `size` breaks ties. A huge term is measured by its size."""
        if self.cost is size or term.size > _PRICED_SIZE:
            return self._sizes.of(term) // 1
        return self.of(term)


def works_from_arguments(cost: Cost) -> bool:
    """Whether a model adds up the costs of the arguments, where the others look at the whole term."""
    return cost not in (dag, speed) and not isinstance(cost, _UsersCost)
