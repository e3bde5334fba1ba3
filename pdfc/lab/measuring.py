"""One case of a study: a program, compiled with some rules left out."""

from __future__ import annotations

import pickle
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from pdfc.compiler.compiled import Options
from pdfc.errors import Error
from pdfc.lab.isolation import LostCallError, Processes, shared_processes
from pdfc.lab.programs import Case
from pdfc.terms.sizes import printed_size

_LONG_COMPILE = 2.0  # seconds


@dataclass(frozen=True)
class Measurement:
    """`nodes` is the size of the largest e-graph. With an `error`, no other field counts."""

    size: int = 0
    integrals: int = 0
    nodes: int = 0
    seconds: float = 0.0
    matches: Mapping[str, int] = field(default_factory=dict, repr=False)
    error: str | None = None


def measure(
    options: bytes, without: tuple[str, ...], case: Case, timeout: float, processes: Processes | None = None
) -> Measurement:
    """What an executor runs. `options` is pickled already, since it may hold functions from a notebook."""
    try:
        return (processes or shared_processes()).call(timeout, _measure_here, options, without, case)
    except LostCallError as lost:
        return Measurement(error=str(lost))


@lru_cache(maxsize=4)
def _variant(options: bytes, without: tuple[str, ...]) -> Options:
    loaded: Options = pickle.loads(options)
    return replace(loaded, rules=loaded.rule_set.without(*without))


def _measure_here(pickled: bytes, without: tuple[str, ...], case: Case) -> Measurement:
    try:
        options = _variant(pickled, without)
        # The first compile pays for loading rules and modules, so a quick one is timed again.
        for _ in range(2):
            start = time.process_time()
            compiled = case.compile(options)[0]
            seconds = time.process_time() - start
            if seconds > _LONG_COMPILE:
                break
        expr, report = compiled.expr, compiled.report
        return Measurement(printed_size(expr), expr.integrals, report.nodes, seconds, report.matches)
    except Exception as error:
        cause = error.cause if isinstance(error, Error) else str(error)
        return Measurement(error=f"{type(error).__name__}: {cause}")
