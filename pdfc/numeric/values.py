"""Values of sum types. A pair is a tuple of two values, and unit is `()`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Injection:
    """`inl(value)` if `is_left`, else `inr(value)`. The value may hold arrays."""

    is_left: bool
    value: Any

    def __repr__(self) -> str:
        return f"{'inl' if self.is_left else 'inr'}({self.value!r})"


@dataclass(frozen=True, eq=False)
class Cases:
    """Many values of a sum type: `left` counts where `is_left`, and `right` elsewhere."""

    is_left: Any
    left: Any
    right: Any
