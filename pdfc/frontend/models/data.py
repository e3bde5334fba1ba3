"""Long arrays from outside a model. They become parameters, bound at once: as literals they would be slow."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from pdfc.frontend.graph import is_array
from pdfc.terms.names import NameSupply, is_name
from pdfc.terms.types import BOOL, INT, REAL, Type, array_of

_LONG = 20  # elements
_TYPES = {"b": BOOL, "i": INT, "u": INT, "f": REAL}


class Data:
    """Without `names` it takes no array, so that the text is the whole program."""

    def __init__(self, names: NameSupply | None) -> None:
        self.values: dict[str, Any] = {}
        self.types: dict[str, Type] = {}
        self._names = names
        self._suggested: dict[int, str] = {}

    def suggest(self, name: str, value: Any) -> None:
        self._suggested[id(value)] = name if is_name(name) else "data"

    def name_for(self, value: Any) -> str | None:
        if not (self._names and is_array(value)) or np.ma.isMaskedArray(value):
            return None
        with suppress(ValueError):  # rows that differ in length
            array = np.asarray(value)
            if array.size > _LONG and (type_ := _TYPES.get(array.dtype.kind)):
                return self._name(array, type_, self._names, self._suggested.get(id(value), "data"))
        return None

    def _name(self, array: Any, type_: Type, names: NameSupply, wanted: str) -> str:
        for name, other in self.values.items():
            if other.dtype == array.dtype and np.array_equal(other, array):
                return name
        for _ in range(array.ndim):
            type_ = array_of(type_)
        name = names.take(wanted)
        self.values[name], self.types[name] = array, type_
        return name
