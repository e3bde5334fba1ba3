"""What a display says about a total mass that is not 1. It does little work, and gives up rather than more."""

from __future__ import annotations

import math

from pdfc.compiler.compiled import Compiled, raw_mass
from pdfc.errors import Error
from pdfc.limits import Limits
from pdfc.numeric.function import Function
from pdfc.queries.draws import Draws, NotListedError
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.terms import ONE, make, nesting

_UNKNOWN = "mass may not be 1"
_MAX_SIZE = 600  # of a raw density whose mass is sought
_LIMITS = Limits(steps=20_000)


def mass_note(compiled: Compiled) -> str | None:
    """None if the mass is 1 for all valid parameters."""
    try:
        if compiled.options.normalize or not _can_lose_mass(compiled):
            return None
        return _measured(compiled) if compiled.raw.size <= _MAX_SIZE else _UNKNOWN
    except Error:
        return _UNKNOWN


def _can_lose_mass(compiled: Compiled) -> bool:
    try:
        return Draws(compiled.program).can_lose_mass
    except NotListedError:
        return True


def _measured(compiled: Compiled) -> str | None:
    with deep_recursion():
        mass = Simplifier(Run(RuleSet.default(), _LIMITS)).remove_integrals(raw_mass(compiled.program))
    if mass is ONE:
        return None
    if mass.mask or nesting(mass) > 1:
        return _UNKNOWN
    logarithm, doubt = Function(make("logabs", mass), [], log=True).quietly()
    if doubt:
        return _UNKNOWN
    if abs(logarithm) < 1e-9:
        return None
    if 700 < abs(logarithm) < math.inf:
        return f"not normalised: mass exp({logarithm:.6g})"
    digits = 6 if abs(logarithm) > 1e-5 else 11
    return f"not normalised: mass {math.exp(logarithm):.{digits}g}"
