"""What the results of the laboratory's tools have in common."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeVar, overload

from pdfc.errors import UsageError
from pdfc.export.tables import Tabular
from pdfc.terms.names import did_you_mean

_T = TypeVar("_T")


class Results(Tabular, Sequence[_T]):
    """A sequence that prints and exports as a table. An index may also be the name of an entry."""

    def __init__(self, named: Iterable[tuple[str, _T]]) -> None:
        self._by_name = dict(named)
        self._entries = tuple(self._by_name.values())

    @overload
    def __getitem__(self, index: int | str) -> _T: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[_T]: ...
    def __getitem__(self, index: int | str | slice) -> _T | Sequence[_T]:
        if not isinstance(index, str):
            return self._entries[index]
        if index not in self._by_name:
            raise UsageError(f"There is no result for `{index}`.", advice=did_you_mean(index, self._by_name))
        return self._by_name[index]

    def __len__(self) -> int:
        return len(self._entries)
