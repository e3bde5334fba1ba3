"""The types that the source and density languages share."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Type:
    """A scalar type, or a `pair` or `sum` of two `parts`."""

    kind: str
    parts: tuple[Type, ...] = ()

    def __str__(self) -> str:
        if not self.parts:
            return self.kind
        left, right = self.parts
        first = f"({left})" if left.kind in ("sum", self.kind) else str(left)
        second = f"({right})" if (self.kind, right.kind) == ("pair", "sum") else str(right)
        return f"{first} {'*' if self.kind == 'pair' else '+'} {second}"

    def __repr__(self) -> str:
        return str(self)

    @property
    def numeric(self) -> bool:
        return self.kind in ("int", "real")

    @property
    def countable(self) -> bool:
        """Whether the stock measure counts points, so that every law on the type has a density."""
        return self.kind != "real" and all(part.countable for part in self.parts)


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
    first, second = join(a.parts[0], b.parts[0]), join(a.parts[1], b.parts[1])
    return Type(a.kind, (first, second)) if first and second else None
