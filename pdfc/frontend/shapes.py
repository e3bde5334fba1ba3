"""Shapes: types with unknown parts, in which ints and reals are both just numbers."""

from __future__ import annotations

from pdfc.errors import LimitError, Span
from pdfc.limits import MAX_TYPE_SCALARS
from pdfc.terms.types import BOOL, UNIT, Type, array_of


class Shape:
    """`kind` is `number`, `bool`, `unit`, `pair`, `sum`, `array` (of its one part) or `unknown`.

    Unification sets `link`.
    """

    __slots__ = ("kind", "link", "parts")

    def __init__(self, kind: str = "unknown", parts: tuple[Shape, ...] = ()) -> None:
        self.kind = kind
        self.parts = parts
        self.link: Shape | None = None

    def find(self) -> Shape:
        """The shape that stands for all those unified with this one."""
        root = self
        while root.link:
            root = root.link
        shape = self
        while shape.link:
            following, shape.link = shape.link, root
            shape = following
        return root


NUMBER, TRUTH, NOTHING = Shape("number"), Shape("bool"), Shape("unit")
SCALARS = {"int": NUMBER, "real": NUMBER, "bool": TRUTH, "unit": NOTHING}


def unify(a: Shape, b: Shape) -> bool:
    """Make two shapes one, if they can be."""
    a, b = a.find(), b.find()
    if a is b:
        return True
    if b.kind == "unknown":
        a, b = b, a
    if a.kind == "unknown":
        if b.parts and _occurs(a, b):
            return False
    elif a.kind != b.kind or not all([unify(*parts) for parts in zip(a.parts, b.parts, strict=True)]):
        return False
    a.link = b
    return True


def _occurs(unknown: Shape, shape: Shape) -> bool:
    seen, stack = set(), [shape]
    while stack:
        part = stack.pop().find()
        if part not in seen:
            seen.add(part)
            stack += part.parts
    return unknown in seen


def count_scalars(shape: Shape, counts: dict[Shape, int]) -> int:
    """The number of scalars in a shape; `counts` remembers it, since parts may be shared."""
    shape = shape.find()
    if shape.parts and shape not in counts:
        counts[shape] = sum([count_scalars(part, counts) for part in shape.parts]) + (shape.kind == "array")
    return counts.get(shape, 1)


def too_many_parts(span: Span) -> LimitError:
    cause = f"A type has more than {MAX_TYPE_SCALARS:,} parts."
    return LimitError(cause, span, "Keep only the parts that the result needs.")


def resolve(shape: Shape, number: Type, unknown: Type) -> Type:
    """The type of a shape, given what to take for its numbers and for what nothing fixed."""
    shape = shape.find()
    if shape.kind == "array":
        return array_of(resolve(shape.parts[0], number, unknown))
    if shape.parts:
        first, second = shape.parts
        return Type(shape.kind, (resolve(first, number, unknown), resolve(second, number, unknown)))
    return number if shape is NUMBER else BOOL if shape is TRUTH else UNIT if shape is NOTHING else unknown


def describe(shape: Shape) -> str:
    """A shape in words, for a message."""
    shape = shape.find()
    if shape.kind == "array":
        return f"an array ({_abridged(shape, 4)})"
    if shape.parts:
        return f"a {shape.kind} ({_abridged(shape, 4)})"
    return {"unit": "the unit `()`", "unknown": "a part of itself"}.get(shape.kind, f"a {shape.kind}")


def _abridged(shape: Shape, depth: int) -> Type:
    shape = shape.find()
    if shape.parts and not depth:
        return Type("...")
    parts = tuple(_abridged(part, depth - 1) for part in shape.parts)
    if shape.kind == "array":
        return array_of(parts[0])
    return Type("any" if shape.kind == "unknown" else shape.kind, parts)
