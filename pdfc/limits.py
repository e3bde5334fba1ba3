"""Budgets for simplification, and the hard limits on input."""

from __future__ import annotations

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields

from pdfc.errors import LimitError, UsageError

MAX_DEPTH = 10_000  # nested forms in a program, a density or a rule
MAX_TOKENS = 150_000  # names, numbers and operators in one text
MAX_DIGITS = 4_000  # of a literal, with its exponent written out
MAX_BITS = 100_000  # of a constant that is folded; a larger one stays a formula
MAX_FILE_BYTES = 16 * 2**20
MAX_TYPE_SCALARS = 2_500  # in one type; a few lets that each pair the last could make billions
MAX_SUBSTITUTED = 100_000  # distinct subterms that one substitution rebuilds
MAX_PRINTED_NODES = 2_000_000  # of a term that is printed without sharing

INTEGRALS_PER_BUDGET = 25  # see `Limits.steps`

_RECURSION_LIMIT = 20 * MAX_DEPTH
_YOUNG_COLLECTIONS = 2000  # of the garbage collector, between two full ones


@dataclass(frozen=True)
class Limits:
    """How much work simplification may do. Past a budget, the best term so far comes back."""

    nodes: int = 20_000  # in one e-graph
    iterations: int = 30  # of one saturation
    steps: int = 400_000  # rule applications, weighted by the size of their terms, per 25 integrals

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, int) or value < 0:
                raise UsageError(f"Limits.{field.name} must be a whole number of at least 0, not {value!r}.")


_lock = threading.Lock()
_saved_limits: list[int] = []
_saved_thresholds: list[tuple[int, int, int]] = []


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Let plain Python calls nest as deep as `MAX_DEPTH` needs; what goes deeper is a `LimitError`.

    Only calls from Python to Python are free of the C stack. Code that recurses over a term must not
    do so through a generator, `map`, a decorator written in C or a special method.
    """
    with _lock:
        _saved_limits.append(sys.getrecursionlimit())
        sys.setrecursionlimit(max(_RECURSION_LIMIT, _saved_limits[-1]))
    try:
        yield
    except RecursionError:
        raise LimitError("The input is nested too deeply.", advice="Split it with `let`.") from None
    finally:
        with _lock:
            sys.setrecursionlimit(_saved_limits.pop())


@contextmanager
def few_full_collections() -> Iterator[None]:
    """A compile keeps nearly all that it builds, so full collections free nothing, at a third of a long one's time."""
    with _lock:
        young, middle, old = thresholds = gc.get_threshold()
        _saved_thresholds.append(thresholds)
        gc.set_threshold(young, middle, max(old, _YOUNG_COLLECTIONS))
    try:
        yield
    finally:
        with _lock:
            gc.set_threshold(*_saved_thresholds.pop())
