"""Small terms, smallest first, each with its values on some samples."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import product

from pdfc.errors import LimitError, UsageError
from pdfc.numeric.multiprecision.evaluation import Value, evaluate
from pdfc.rewrites.matching.patterns import COMMUTATIVE
from pdfc.terms.names import did_you_mean
from pdfc.terms.operators import OPERANDS, OPERATORS
from pdfc.terms.terms import Term, make, var
from pdfc.terms.types import BOOL, REAL

Fingerprint = tuple[object, ...]

_SAMPLES = 48
_NUMBERS = [Fraction(text) for text in ("0", "0", "1", "-1", "2", "-2", "1/2", "-1/3", "3", "7/4", "-11/5")]
_SORTS = {
    name: tuple("bool" if sort == "bool" else "number" for sort in operator.operands)
    for name, operator in OPERATORS.items()
    if not (operator.log_space or name in ("pair", "fst", "snd", "inl", "inr", "pow"))
}
# Reversed, so that `-` is subtraction.
_BY_SYMBOL = {OPERATORS[name].symbol or name: name for name in reversed(_SORTS)}
_OPERANDS = tuple(var(name) for name in OPERANDS)


def operators_named(names: Iterable[str]) -> list[str]:
    found = []
    for name in names:
        if name not in _SORTS and name not in _BY_SYMBOL:
            advice = did_you_mean(str(name), _SORTS) or f"The operators are: {', '.join(_SORTS)}."
            raise UsageError(f"`{name}` is no operator on numbers and bools.", advice=advice)
        found.append(_BY_SYMBOL.get(name, name))
    return list(dict.fromkeys(found))


def sort_of(term: Term) -> str:
    return "bool" if term.type == BOOL else "number"


class Enumerator:
    """A larger term is built only from those that were kept, so it has no reducible part."""

    def __init__(
        self, operators: Sequence[str], variables: int, constants: Sequence[Term], seed: int
    ) -> None:
        self._operators = operators
        self.numbers = [var(f"?{name}", REAL) for name in "abcd"[:variables]]
        self.truths = [var(f"?{name}", BOOL) for name in "pqrs"[:variables]]
        rng = random.Random(seed)
        self._values: dict[Term, list[Value]] = {c: [evaluate(c)] * _SAMPLES for c in constants}
        self._values |= {x: rng.choices(_NUMBERS, k=_SAMPLES) for x in self.numbers}
        self._values |= {x: rng.choices((True, False), k=_SAMPLES) for x in self.truths}
        self._leaves = list(self._values)
        self._kept: dict[tuple[str, int], list[Term]] = {}
        self._order: dict[Term, int] = {}

    def terms(self, size: int) -> list[Term]:
        """Those of exactly `size` nodes, with one order of the operands of each commutative operator."""
        return (
            self._leaves if size == 1 else [t for op in self._operators for t in self._applications(op, size)]
        )

    def _applications(self, op: str, size: int) -> Iterator[Term]:
        sorts = _SORTS[op]
        for sizes in product(range(1, size), repeat=len(sorts)):
            choices = [self._kept.get(key, ()) for key in zip(sorts, sizes, strict=True)]
            for args in product(*choices) if sum(sizes) == size - 1 else ():
                if op not in COMMUTATIVE or self._order[args[0]] >= self._order[args[1]]:
                    yield make(op, *args)

    def keep(self, term: Term, size: int) -> None:
        self._kept.setdefault((sort_of(term), size), []).append(term)
        self._order[term] = len(self._order)

    def samples_where(self, conditions: Sequence[Term]) -> list[int]:
        """The positions of the samples that meet some conditions on the variables."""
        points = [{x: self._values[x][at] for x in self.numbers} for at in range(_SAMPLES)]
        return [at for at, point in enumerate(points) if all(evaluate(c, point) for c in conditions)]

    def fingerprint(self, term: Term) -> Fingerprint | None:
        """None if a value is out of reach."""
        try:
            if term not in self._values:
                columns = zip(*(self._values[arg] for arg in term.args), strict=True)
                self._values[term] = [_applied(term.op, *operands) for operands in columns]
            return sort_of(term), *(float(f"{float(value):.12g}") for value in self._values[term])
        except (LimitError, OverflowError):
            return None


@lru_cache(maxsize=1 << 16, typed=True)
def _applied(op: str, *operands: Value) -> Value:
    return evaluate(make(op, *_OPERANDS[: len(operands)]), dict(zip(_OPERANDS, operands, strict=False)), 30)
