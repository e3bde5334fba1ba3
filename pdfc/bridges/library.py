"""What the translation of a term needs from an array library that differentiates."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfc.errors import UnsupportedError

Array = Any  # of the library, or a Python number where the value is known while tracing


class Wide(NamedTuple):
    """The number `mantissa * exp(scale)`, which may lie beyond the range of floats."""

    mantissa: Array
    scale: Array


Number = Any  # an `Array` or a `Wide`
Curve = Callable[[Array], Number]


class Library(ABC):
    """A method that is not abstract refuses what a library cannot do."""

    name: str
    # Operators of the density language that only this library computes. Each takes it, and then the operands.
    functions: Mapping[str, Callable[..., Number]] = {}

    def __init__(self, dtype: Any) -> None:
        self.dtype = np.dtype(dtype)
        self.epsilon = float(np.finfo(dtype).eps)
        self.max_exponent = math.floor(math.log(np.finfo(dtype).max)) - 2.0

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.dtype == self.dtype

    def __hash__(self) -> int:
        return hash(self.dtype)

    def __getattr__(self, name: str) -> Callable[..., Array]:
        """The elementwise function with this name in NumPy or `scipy.special`."""
        function = None if name.startswith("_") else self.elementwise(name)
        if function is None:
            raise AttributeError(name)
        return lambda *args: function(*map(self.real, args))

    def where(self, condition: Array, a: Array, b: Array) -> Array:
        if isinstance(condition, bool):
            return a if condition else b
        return self.select(condition, a, b)

    def both(self, a: Array, b: Array) -> Array:
        if isinstance(a, bool):
            return a and b
        return (b and a) if isinstance(b, bool) else a & b

    def either(self, a: Array, b: Array) -> Array:
        if isinstance(a, bool):
            return a or b
        return (b or a) if isinstance(b, bool) else a | b

    def refusal(self, what: str) -> UnsupportedError:
        return UnsupportedError(
            f"{self.name} cannot compute {what}.",
            advice="The density's own `logpdf`, `grad_logpdf` and `fit` can, and so can `to_pymc`.",
        )

    @abstractmethod
    def elementwise(self, name: str) -> Callable[..., Array] | None: ...

    @abstractmethod
    def real(self, a: Array) -> Array:
        """As floats of the working precision."""

    @abstractmethod
    def whole(self, a: Array) -> Array:
        """As ints that can index."""

    @abstractmethod
    def select(self, condition: Array, a: Array, b: Array) -> Array: ...

    @abstractmethod
    def constant(self, a: Array) -> Array:
        """The same value, with a derivative of 0."""

    def times(self, a: Array, b: Array) -> Array:
        return a * b

    def magnitude(self, a: Array) -> Array:
        """The absolute value, with a slope of 0 at 0."""
        return self.times(a, self.sign(a))

    def over(self, a: Array, b: Array) -> Array:
        return a / b

    @abstractmethod
    def size(self, data: Array, axis: int) -> Array:
        """An int, if it is known while tracing."""

    @abstractmethod
    def take(self, data: Array, indices: Sequence[Array]) -> Array:
        """The element at one index for each axis."""

    @abstractmethod
    def each(self, first: Array, count: Array, body: Callable[[Array], Any]) -> Any:
        """The values of `body` at `count` ints from `first`, along a new first axis."""

    @abstractmethod
    def reduce(self, kind: str, values: Array) -> Array:
        """`sum`, `max` or `all` along the first axis."""

    def by_key(self, values: Array, keys: Array, count: int) -> Array:
        """For each key below `count`, the sum of the values that have it."""
        raise self.refusal("sums by group")

    def extent(self, low: Array, high: Array, what: str) -> tuple[Array, Array]:
        """The first int and the count of a range that holds those between two bounds, which are being traced."""
        raise UnsupportedError(
            f"{self.name} must know the length of `{what}` while it traces, but that depends on a traced value.",
            advice="Pass the count as a Python int, name it in `static_argnames`, or fix it first with `bind`.",
        )

    def sorted(self, values: Array) -> Array:
        raise self.refusal("`sort`")

    def loop(self, turn: Callable[[Any, Array], Any], start: Any, count: Array) -> Any:
        """The state after `count` turns. A state is made of tuples, `Wide`s and `Stored`s."""
        raise self.refusal("a `loop`")

    def integral(self, body: Curve, low: Array, high: Array, knots: Sequence[Array]) -> Number:
        """The body is smooth between the knots."""
        raise self.refusal("an `integral`")

    def series(self, body: Curve, low: Array, high: Array, knots: Sequence[Array]) -> Number:
        raise self.refusal("a `sum` that is not over data")

    def root(self, body: Callable[[Array], Array], low: Array, high: Array) -> Array:
        raise self.refusal("a `root`")
