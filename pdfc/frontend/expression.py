"""The objects that programs are built from in Python, and their operators."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NoReturn, SupportsFloat, TypeAlias

from pdfc.errors import UsageError
from pdfc.frontend.foreign import FOREIGN, ON_ARRAYS
from pdfc.frontend.graph import Built, Vertex, is_array, lift
from pdfc.frontend.writing import write_program

# A number of any kind, a bool, an expression, or a tuple or an array of them.
Operand: TypeAlias = "Built | SupportsFloat | Iterable[Any]"


_MIRRORED = {
    **{"less": "greater", "less_equal": "greater_equal", "equal": "equal"},
    **{"greater": "less", "greater_equal": "less_equal", "not_equal": "not_equal"},
}


def build(op: str, *operands: Operand, value: object = None) -> Expr:
    return Expr(Vertex(op, tuple([lift(operand) for operand in operands]), value))


def _scalar(operand: Operand) -> Operand:
    if is_array(operand):
        advice = "Operators do not work element by element. For several values, use a tuple or `pdfc.each`."
        raise UsageError(f"A value of type {type(operand).__name__} cannot be an operand.", advice=advice)
    return operand


def _operator(op: str, symbol: str | None = None) -> Callable[[Expr, Operand], Expr]:
    return lambda self, other: build(op, self, _scalar(other), value=symbol)


def _reflected(op: str) -> Callable[[Expr, Operand], Expr]:
    return lambda self, other: build(op, _scalar(other), self)


class Expr(Built):
    """A program, or a part of one. One object is one draw: `x + x` doubles `x`.

    It has Python's arithmetic and comparisons, and `&`, `|` and `~` for `and`, `or` and `not`.
    NumPy's functions take it too.
    """

    def __init__(self, vertex: Vertex) -> None:
        self._vertex = vertex

    @property
    def vertex(self) -> Vertex:
        return self._vertex

    __add__ = _operator("add")
    __sub__, __rsub__ = _operator("sub"), _reflected("sub")
    __mul__, __rmul__ = _operator("mul"), _reflected("mul")
    __truediv__, __rtruediv__ = _operator("div"), _reflected("div")
    __mod__, __rmod__ = _operator("mod"), _reflected("mod")
    __pow__, __rpow__ = _operator("power"), _reflected("power")
    __and__, __rand__ = _operator("and"), _reflected("and")
    __or__, __ror__ = _operator("or"), _reflected("or")
    __lt__, __le__ = _operator("compare", "<"), _operator("compare", "<=")
    __gt__, __ge__ = _operator("compare", ">"), _operator("compare", ">=")

    def __radd__(self, other: Operand) -> Expr:
        # Python's `sum` starts from 0.
        return self if type(other) is int and other == 0 else build("add", _scalar(other), self)

    def __eq__(self, other: Any) -> Expr:  # type: ignore[override]
        return NotImplemented if other is None else build("compare", self, other, value="==")

    def __ne__(self, other: Any) -> Expr:  # type: ignore[override]
        return NotImplemented if other is None else build("compare", self, other, value="!=")

    def __hash__(self) -> int:
        return id(self)

    def __neg__(self) -> Expr:
        return build("neg", self)

    def __pos__(self) -> Expr:
        return self

    def __invert__(self) -> Expr:
        return build("not", self)

    def __abs__(self) -> Expr:
        return build("call", self, value="abs")

    def __floor__(self) -> Expr:
        return build("call", self, value="floor")

    def __ceil__(self) -> Expr:
        return build("call", self, value="ceil")

    def __round__(self, digits: int | None = None) -> Expr:
        if digits is None:
            return build("call", self, value="round")
        if not isinstance(digits, Integral):
            raise UsageError(f"The digits to round to are a Python int, not {digits!r:.80}.")
        unit = 10 ** abs(int(digits))
        return (self * unit).__round__() / unit if digits > 0 else (self / unit).__round__() * unit

    def __floordiv__(self, other: Operand) -> Expr:
        return (self / other).__floor__()

    def __rfloordiv__(self, other: Operand) -> Expr:
        return build("div", other, self).__floor__()

    def __matmul__(self, other: Operand) -> Expr:
        return build("call", self, other, value="dot")

    def __rmatmul__(self, other: Operand) -> Expr:
        return build("call", other, self, value="dot")

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **named: Any) -> Expr:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        if name in _MIRRORED and not isinstance(operands[0], Expr):  # as Python does for its own numbers
            name, operands = _MIRRORED[name], operands[::-1]
        return foreign_call(name, operands, named)

    def __array_function__(self, function: Any, types: Any, operands: Any, named: Any) -> Any:
        if isinstance(self, Injection) or function.__name__ in ("ndim", "shape"):
            return function.__wrapped__(*operands, **named)  # to NumPy, a point is one object
        return foreign_call(function.__name__, operands, named)

    def __getitem__(self, index: Operand) -> Expr:
        if isinstance(index, slice | tuple) or (isinstance(index, int) and index < 0):
            advice = "Write `a[i][j]` for a row's element, and `a[pdfc.len(a) - 1]` for the last."
            raise UsageError(f"An index is one int from 0 up, not {index!r:.80}.", advice=advice)
        return build("index", self, index)

    def __iter__(self) -> NoReturn:
        raise UsageError(
            "A pdfc expression has no elements until the program runs.",
            advice="Use `pdfc.each`, `pdfc.loop` or `pdfc.sum` for an array, and `pdfc.fst` and `pdfc.snd` for a pair.",
        )

    def __xor__(self, other: object) -> NoReturn:
        raise UsageError("In Python `^` is not a power.", advice="Write `x ** y`, or `a != b` for either-or.")

    __rxor__ = __xor__

    def __bool__(self) -> NoReturn:
        raise UsageError(
            "A pdfc expression has no truth value until the program runs.",
            advice="Write `pdfc.if_(c, a, b)` for a choice, `&`, `|` and `~` for `and`, `or` and `not`, "
            "`(0 < x) & (x < 1)` for a chain, and `pdfc.min` and `pdfc.max` for Python's. "
            "Or write the model as a function under `@pdfc.model`.",
        )

    def __float__(self) -> NoReturn:
        raise UsageError(
            "A pdfc expression is not a number until the program runs.",
            advice="Use `pdfc.exp` or `np.exp`, `pdfc.real`, `pdfc.int` and the like, not Python's, "
            "or write the model as a function under `@pdfc.model`.",
        )

    def __str__(self) -> str:
        return write_program(self.vertex)

    def __repr__(self) -> str:
        return str(self)


def foreign_call(name: str, operands: Sequence[Any], named: Mapping[str, Any]) -> Expr:
    """What the function of that name in NumPy, `math` or `scipy.special` gives."""
    if name in ("round", "around") and len(operands) + len(named) <= 2 and named.keys() <= {"decimals"}:
        return Expr(lift(operands[0])).__round__(*operands[1:], *named.values())
    if name == "clip" and len(operands) == 3 and (operands[1] is None) != (operands[2] is None):
        name, operands = (
            "minimum" if operands[1] is None else "maximum",
            [x for x in operands if x is not None],
        )
    if name not in FOREIGN:
        advice = (
            "Write it with others, such as `np.exp`, `np.sqrt` and `np.where`. Compute a constant beforehand."
        )
        raise UsageError(f"A program has no function like `{name}`.", advice=advice)
    if named:
        raise UsageError(
            f"In a program `{name}` takes no `{next(iter(named))}`.", advice="Give just the operands."
        )
    if name not in ("equal", "not_equal", "where") and name not in ON_ARRAYS:
        operands = [_scalar(operand) for operand in operands]
    lifted = [Expr(lift(operand)) for operand in operands]
    if len(lifted) != (count := len(inspect.signature(FOREIGN[name]).parameters)):
        raise UsageError(
            f"In a program `{name}` takes {count} operand{'s' * (count > 1)}, not {len(lifted)}."
        )
    result: Expr = FOREIGN[name](*lifted)
    return result


class Injection(Expr):
    """`inl(payload)` or `inr(payload)`. As a point for a density, the payload may be an array too."""

    def __init__(self, side: str, payload: object) -> None:
        self.side, self.payload = side, payload
        self._refusal: UsageError | None = None
        try:
            _refuse_points(payload)
            super().__init__(Vertex("call", (lift(payload),), side))
        except UsageError as error:
            self._refusal = error.with_traceback(None)

    @property
    def vertex(self) -> Vertex:
        if self._refusal:
            raise UsageError(self._refusal.cause, advice=self._refusal.advice)
        return self._vertex

    def __str__(self) -> str:
        return f"{self.side}({self.payload!r})" if self._refusal else super().__str__()


def _refuse_points(payload: object) -> None:
    """In `inl` or `inr` an array stands for points, of which there may be millions."""
    stack = [payload]
    while stack:
        part = stack.pop()
        if is_array(part):
            cause = f"In `inl` or `inr`, a value of type {type(part).__name__} is a point, not a program."
            raise UsageError(cause, advice="For an array in a program, write `pdfc.array(...)`.")
        stack += part if isinstance(part, tuple) else ()
