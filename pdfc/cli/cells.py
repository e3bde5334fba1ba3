"""Reads the cells of one column of a data file as numbers or bools."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import NoReturn, Protocol

from pdfc.terms.names import quote

_TRUE = ("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "ja", "oui")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "nein", "non")
_BOOLS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
_SPACES = " \u00a0\u202f\u2009'’"  # that may group thousands, whatever the decimal mark
_OTHER_MARK = {".": ",", ",": "."}
_NUMBERS = {
    mark: re.compile(
        rf"[-+−]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_SPACES}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+−]?[0-9]+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(other + _SPACES, ""))
    for mark, other in _OTHER_MARK.items()
}


class Refuse(Protocol):
    def __call__(self, at: int, problem: str, advice: str) -> NoReturn: ...


def bools(cells: Sequence[str], refuse: Refuse) -> list[bool]:
    for at, cell in enumerate(cells):
        if cell.casefold() not in _BOOLS:
            refuse(at, f"{quote(cell)} is not a bool", "Write true or false, yes or no, or 1 or 0.")
    return [_BOOLS[cell.casefold()] for cell in cells]


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    readings = ({mark for mark, number in _NUMBERS.items() if number.fullmatch(cell)} for cell in cells)
    return {mark for marks in readings if len(marks) == 1 for mark in marks}


def numbers(cells: Sequence[str], marks: str, likely: str, is_whole: bool, refuse: Refuse) -> list[float]:
    """`marks` may be the decimal mark. If the cells allow both, `likely` is, provided that they show it."""
    misfits = {mark: _first_misfit(cells, mark) for mark in marks}
    possible = [mark for mark, at in misfits.items() if at is None]
    if not possible:
        at = max(at for at in misfits.values() if at is not None)
        if marks_shown([cells[at]]):
            advice = "Use one decimal mark in the whole column, and name that one if you give --decimal."
            refuse(at, f"{quote(cells[at])} has another decimal mark than was expected", advice)
        refuse(at, f"{quote(cells[at])} is not a number", "Correct it, or delete the row.")
    mark = likely if likely in possible else possible[0]
    for at, cell in enumerate(cells if len(possible) > 1 else ()):
        if _OTHER_MARK[mark] in cell:
            advice = "Say which is the decimal mark, with `--decimal .` or `--decimal ,`."
            refuse(at, f"in {quote(cell)}, the `{_OTHER_MARK[mark]}` may mark decimals or thousands", advice)
    values = [float(cell.translate(_TO_PLAIN[mark])) for cell in cells]
    for at, value in enumerate(values):
        if not math.isfinite(value):
            refuse(at, f"{quote(cells[at])} is too large for a float", "Rescale the column.")
        if is_whole and not value.is_integer():
            refuse(at, f"{quote(cells[at])} is not a whole number", "Correct it, or declare a `real[]`.")
    return values


def _first_misfit(cells: Sequence[str], mark: str) -> int | None:
    fits = _NUMBERS[mark].fullmatch
    return next((at for at, cell in enumerate(cells) if not fits(cell)), None)
