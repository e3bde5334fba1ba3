"""The core of inference: the names in scope, what is required of a shape, and the messages."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

from pdfc.errors import Span, TypingError
from pdfc.frontend.shapes import (
    NOTHING,
    NUMBER,
    SCALARS,
    TRUTH,
    Shape,
    count_scalars,
    describe,
    resolve,
    too_many_parts,
    unify,
)
from pdfc.limits import MAX_TYPE_SCALARS
from pdfc.terms.grammar import Syntax
from pdfc.terms.names import did_you_mean, quote
from pdfc.terms.types import INT, REAL, Type

_CONVERSIONS = {
    ("number", "bool"): "Write `real(b)` or `int(b)` for 1 or 0.",
    ("bool", "number"): "Compare it, as in `x > 0`.",
    ("number", "pair"): "Take a part with `fst` or `snd`, or with `let (x, y) = ...`.",
    ("bool", "pair"): "Take a part with `fst` or `snd`, or with `let (x, y) = ...`.",
    ("number", "sum"): "Take it apart with `match`.",
    ("bool", "sum"): "Take it apart with `match`.",
    ("number", "array"): "Take an element with `a[i]`, or work on each with `[... for v in a]`.",
    ("bool", "array"): "Take an element with `a[i]`, or write `all(a)` or `any(a)`.",
}
_WRAP = "Convert one of them, or wrap them in `inl` and `inr`."
_HOW_TO_MAKE = {
    "pair": "A pair is written `(a, b)`.",
    "sum": "A sum is made by `inl` or `inr`.",
    "array": "Declare an array as in `param y: real[]`; `range(n)` counts to n. A product needs `*`.",
}
# If one of these is whole, its operands are taken to be.
_WHOLE_THROUGH = ("add", "sub", "mul", "neg", "min", "max", "abs")
_FOREIGN_NAMES = {"π": "pi", "True": "true", "False": "false"}

Shadowed = list[tuple[str, Shape | None]]


class CoreInference(ABC):
    """In a program, `functions` is given and an unbound name is an error. Elsewhere it joins `free`.

    A pattern variable has one shape in the whole rule, bound or not.
    """

    def __init__(
        self, source: Span, known: Mapping[str, Type], functions: Iterable[str] | None = None
    ) -> None:
        self._source = source
        self._functions = functions
        self._compounds: list[tuple[Shape, Syntax]] = []
        self._conversions: list[Syntax] = []
        self._known = known
        self._scope: dict[str, Shape] = {}
        self.free: dict[str, Shape] = {}
        self._whole: set[str] = set()  # the free names that stand in an index or a count

    @abstractmethod
    def infer(self, node: Syntax) -> Shape:
        """The shape of a form, which is also kept in it."""

    def require(self, node: Syntax, wanted: Shape, role: str) -> None:
        if not unify(self.infer(node), wanted):
            raise self._mismatch(node, wanted, role)

    def agree(self, first: Syntax, second: Syntax, role: str, advice: str = _WRAP) -> Shape:
        """Unify two forms whose shapes are inferred already."""
        if not unify(first.shape, second.shape):
            raise TypingError(
                f"{role} must have one type, but the first is {describe(first.shape)} "
                f"and the second is {describe(second.shape)}.",
                self._span(second),
                advice,
            )
        shape: Shape = first.shape
        return shape

    def finish(self) -> None:
        """The checks that have to wait until every use has been seen."""
        for node in self._conversions:
            operand = node.args[0]
            if operand.shape.find() is not TRUTH and not unify(operand.shape, NUMBER):
                raise self._mismatch(operand, NUMBER, f"Unless it is a bool, the operand of `{node.op}`")
        counts: dict[Shape, int] = {}
        for shape, site in self._compounds:
            if count_scalars(shape, counts) > MAX_TYPE_SCALARS:
                raise too_many_parts(self._span(site))

    def free_types(self, unknown: Type) -> dict[str, Type]:
        """The type that its uses show for each free name."""
        return {
            name: resolve(shape, INT if name in self._whole else REAL, unknown)
            for name, shape in self.free.items()
        }

    def _span(self, node: Syntax) -> Span:
        return Span(self._source.text, node.start, node.end, self._source.file)

    def _mismatch(self, node: Syntax, wanted: Shape, role: str) -> TypingError:
        advice = _CONVERSIONS.get((wanted.find().kind, node.shape.find().kind), "Change it to fit.")
        if node.op == "array" and len(node.args) == 1:
            advice = "In a program `[c]` is an array. Write `real(c)` or `int(c)` for 1 or 0, and parentheses to group."
        cause = f"{role} must be {describe(wanted)}, but this is {describe(node.shape)}."
        return TypingError(cause, self._span(node), advice)

    def _first_use(self, node: Syntax) -> Shape:
        name = node.value
        if name in self._known:
            shape = self._shape_of(self._known[name], node)
        elif self._functions is None:
            shape = Shape()
        else:
            raise TypingError(f"Unknown name {quote(name)}.", self._span(node), self._advice_on(name))
        self.free[name] = shape
        return shape

    def _advice_on(self, name: str) -> str:
        if name in _FOREIGN_NAMES:
            return f"Did you mean `{_FOREIGN_NAMES[name]}`?"
        if name == "inf":
            return (
                "A program has no infinity. Leave out a comparison that always holds, or use a large number."
            )
        declare = f"Bind it with `let`, or declare it at the top with {quote(f'param {name}: real in')}."
        if name in (self._functions or ()):
            return f"To call the function, write `{name}(...)`. Is it a variable? {declare}"
        guess = did_you_mean(name, [*self._scope, *self._known, "true", "false", "fail"])
        return f"{guess} {declare}" if guess else declare

    def _compound(self, kind: str, site: Syntax, *parts: Shape) -> Shape:
        shape = Shape(kind, parts)
        self._compounds.append((shape, site))
        return shape

    def _shape_of(self, type_: Type, site: Syntax) -> Shape:
        if type_.element:
            return self._compound("array", site, self._shape_of(type_.element, site))
        if not type_.parts:
            return SCALARS.get(type_.kind) or Shape()
        first, second = type_.parts
        return self._compound(type_.kind, site, self._shape_of(first, site), self._shape_of(second, site))

    def _parts(self, node: Syntax, kind: str, role: str) -> tuple[Shape, ...]:
        """The parts of a form that has to be a pair, a sum or an array."""
        shape: Shape = node.shape.find()
        if shape.kind == "unknown":
            parts = [Shape()] if kind == "array" else [Shape(), Shape()]
            shape.link = self._compound(kind, node, *parts)
        elif shape.kind != kind:
            wanted = "an array" if kind == "array" else f"a {kind}"
            cause = f"{role} must be {wanted}, but it is {describe(shape)}."
            raise TypingError(cause, self._span(node), _HOW_TO_MAKE[kind])
        return shape.find().parts

    def _bind(self, pattern: Syntax, shape: Shape, shadowed: Shadowed) -> None:
        pattern.shape = shape
        if pattern.op == "pair":
            first, second = self._parts(pattern, "pair", "The value for this pattern")
            self._bind(pattern.args[0], first, shadowed)
            self._bind(pattern.args[1], second, shadowed)
        elif pattern.op == "unit":
            if not unify(shape, NOTHING):
                raise self._mismatch(pattern, NOTHING, "The value for this pattern")
        elif pattern.value[0] == "?":
            self.require(pattern, shape, "The variable that is bound here")
        else:
            shadowed.append((pattern.value, self._scope.get(pattern.value)))
            self._scope[pattern.value] = shape

    def _under(self, body: Syntax, *bindings: tuple[Syntax, Shape]) -> Shape:
        """The shape of `body`, with each pattern bound to a value of its shape."""
        shadowed: Shadowed = []
        for pattern, shape in bindings:
            self._bind(pattern, shape, shadowed)
        result = self.infer(body)
        for name, outer in reversed(shadowed):
            if outer:
                self._scope[name] = outer
            else:
                del self._scope[name]
        return result

    def _require_whole(self, node: Syntax, role: str) -> None:
        self.require(node, NUMBER, role)
        stack = [node]
        while stack:
            part = stack.pop()
            if part.op == "name" and part.value not in self._scope:
                self._whole.add(part.value)
            elif part.op == "index":
                stack.append(part.args[0])
            elif part.op in _WHOLE_THROUGH:
                stack += part.args

    def _element(self, array: Syntax, role: str) -> Shape:
        self.infer(array)
        return self._parts(array, "array", role)[0]

    def _require_elements(self, array: Syntax, wanted: Shape, role: str) -> None:
        """Check a form whose shape is inferred already."""
        if not unify(self._parts(array, "array", role)[0], wanted):
            advice = "Convert each element, as in `[int(v) for v in a]` or `[v > 0 for v in a]`."
            cause = f"{role} must be an array of {wanted.kind}s, but this is {describe(array.shape)}."
            raise TypingError(cause, self._span(array), advice)
