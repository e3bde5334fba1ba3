"""The types that the source and density languages share."""

from __future__ import annotations

import threading
import weakref
from typing import Any


class Type:
    """A scalar type, a `pair` or `sum` of two `parts`, or an `array` of `element`s. Equal types are one object."""

    __slots__ = ("__weakref__", "countable", "element", "kind", "numeric", "parts")

    kind: str
    parts: tuple[Type, ...]
    element: Type | None
    numeric: bool
    countable: bool  # the stock measure counts points, so every law on the type has a density

    def __new__(cls, kind: str, parts: tuple[Type, ...] = (), element: Type | None = None) -> Type:
        type_ = super().__new__(cls)
        type_.kind, type_.parts, type_.numeric = kind, parts, kind in ("int", "real")
        type_.element = element
        type_.countable = kind != "real" and all(
            part.countable for part in ((element,) if element else parts)
        )
        with _lock:
            return _types.setdefault((kind, parts, element), type_)

    def __reduce__(self) -> tuple[Any, ...]:
        return Type, (self.kind, self.parts, self.element)

    def __str__(self) -> str:
        if self.element:
            return f"({self.element})[]" if self.element.parts else f"{self.element}[]"
        if not self.parts:
            return self.kind
        left, right = self.parts
        first = f"({left})" if left.kind in ("sum", self.kind) else str(left)
        second = f"({right})" if (self.kind, right.kind) == ("pair", "sum") else str(right)
        return f"{first} {'*' if self.kind == 'pair' else '+'} {second}"

    def __repr__(self) -> str:
        return str(self)


_types: weakref.WeakValueDictionary[object, Type] = weakref.WeakValueDictionary()
_lock = threading.RLock()

UNIT = Type("unit")
BOOL = Type("bool")
INT = Type("int")
REAL = Type("real")
# What a term leaves open: the other side of `inl(1)`, or a pattern variable that takes any type.
ANY = Type("any")


def pair_of(first: Type, second: Type) -> Type:
    return Type("pair", (first, second))


def sum_of(left: Type, right: Type) -> Type:
    return Type("sum", (left, right))


def array_of(element: Type) -> Type:
    return Type("array", (), element)


def has_array(type_: Type) -> bool:
    return type_.kind == "array" or any([has_array(part) for part in type_.parts])


def join(a: Type, b: Type) -> Type | None:
    """The least type that holds the values of both, if there is one. An int is also a real."""
    if a == b or b.kind == "any":
        return a
    if a.kind == "any":
        return b
    if a.numeric and b.numeric:
        return REAL
    if a.kind != b.kind:
        return None
    if a.element and b.element:
        element = join(a.element, b.element)
        return element and array_of(element)
    first, second = join(a.parts[0], b.parts[0]), join(a.parts[1], b.parts[1])
    return Type(a.kind, (first, second)) if first and second else None
