"""The operators on single numbers: in fractions where the result is one, and in mpmath otherwise."""

from __future__ import annotations

import math
import operator
import threading
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

from pdfc.errors import LimitError
from pdfc.limits import MAX_BITS
from pdfc.numeric.multiprecision import bessel, gaussian, hypergeometric, incomplete, uniform_sums
from pdfc.terms.operators import HIGHER

Number = Any  # a Fraction or an mpmath float

_MAX_EXPONENT_BITS = 2_000  # exp and its like need as many digits as their operand has before the point
_MAX_ORDER_BITS = 60  # for the functions that mpmath sums as series
_MAX_FACTORIAL = 5_000
_NOISE_BITS = 16
_COST_OF_A_SERIES, _COST_OF_AN_INTEGRAL = 30_000, 1_000_000  # at 40 digits, in the units of `Run`
_GROWING = frozenset(
    {
        "exp",
        "expm1",
        "sinh",
        "gamma",
        "erfcx",
        "mills",
        "mills_excess",
        "expi",
        "log_expi",
        "owens_t",
        "log_owens_t",
    }
)
_SERIES = frozenset(
    prefix + name
    for prefix in ("", "log_")
    for name in ("gammainc", "gammaincc", "betainc", "besselk", "besseli")
) | {name for name in HIGHER if "hyp" in name}
_threads = threading.local()


def _context(digits: int) -> Any:
    """An mpmath context of this thread's own, since the precision of a shared one could change under it."""
    contexts = _threads.__dict__.setdefault("contexts", {})
    if digits not in contexts:
        import mpmath

        contexts[digits] = mpmath.mp.clone()
    contexts[digits].dps = digits
    return contexts[digits]


@cache
def _compiled(expression: str) -> Callable[..., Number]:
    function: Callable[..., Number] = eval(
        f"lambda mp, a, b=None, c=None, d=None, e=None, f=None: {expression}",
        vars(incomplete) | vars(bessel) | vars(hypergeometric) | vars(gaussian) | vars(uniform_sums),
    )
    return function


def _bits(a: Fraction) -> int:
    return max(a.numerator.bit_length(), a.denominator.bit_length())


def _square_root(a: Fraction) -> Fraction | None:
    root = Fraction(math.isqrt(a.numerator), math.isqrt(a.denominator))
    return root if root * root == a else None


def _power(a: Fraction, b: Fraction) -> Fraction | None:
    if a == 0 or a == 1:
        return Fraction(a == 1 or b == 0)
    if a == -1:
        return Fraction(-1 if b % 2 else 1)
    base = a if b.denominator == 1 else _square_root(a) if b.denominator == 2 else None
    return base**b.numerator if base and _bits(base) * abs(b.numerator) <= MAX_BITS else None


def _gamma(a: Fraction) -> Fraction | None:
    return Fraction(math.factorial(int(a) - 1)) if a.denominator == 1 and a <= _MAX_FACTORIAL else None


def _only_at(point: int, value: int) -> Callable[[Fraction], Fraction | None]:
    return lambda a: Fraction(value) if a == point else None


# The value of a function within its domain at fractions, where that is a fraction of moderate length.
_RATIONAL: dict[str, Callable[..., Fraction | None]] = {
    "div": operator.truediv,
    "logpow": operator.mul,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": lambda a: Fraction(math.floor(a)),
    "power": _power,
    "sqrt": _square_root,
    "gamma": _gamma,
    **dict.fromkeys(("exp", "erfc", "erfcx", "cos"), _only_at(0, 1)),
    **dict.fromkeys(("ln", "logabs", "acos"), _only_at(1, 0)),
    **dict.fromkeys(("sin", "tan", "sinh", "tanh", "erfinv"), _only_at(0, 0)),
    **dict.fromkeys(("erf", "atan", "asin", "log1p", "expm1"), _only_at(0, 0)),
}

_SATURATING = ("tanh", "erf", "erfc", "gammainc", "gammaincc", "betainc")


def _span_of(mp: Any, op: str, value: Number, operands: list[Number]) -> int:
    """The bits of the exponential in such a function. As many may cancel between two of them."""
    if "owens" in op:
        return int(min((operands[0] * operands[1]) ** 2, 2**40))
    return int(min(2 * abs(value), 2**40) if op.startswith("log_") else abs(mp.mag(value)))


class Arithmetic:
    """Arithmetic to a number of digits. `lost` is the most bits that one subtraction has cancelled.

    With `underflow`, a result too small for mpmath is 0. Otherwise that is a `LimitError`, as overflow is.
    """

    def __init__(self, digits: int) -> None:
        self.digits = digits
        self.lost = 0
        self.work = 0.0
        self.span = 0  # the largest exponent of an exponential, in bits
        self.height = 0  # the bits before the point of the largest term that has cancelled completely
        self.saturated = False  # whether a function has come closer to its limit than the digits can show
        self.magnified = False  # whether something was then divided by a number as small as what is hidden
        self.zero_may_count = False  # whether a root or a logarithm was taken of what had cancelled to 0
        self.underflow = False
        self._mp: Any = None

    @property
    def mp(self) -> Any:
        if self._mp is None:
            self._mp = _context(self.digits)
        return self._mp

    @property
    def is_exact(self) -> bool:
        """Whether everything so far was done in fractions."""
        return self._mp is None

    def inexact(self, a: Number) -> Number:
        """mpmath's own division is slow, above all by a high power of 2."""
        if type(a) is not Fraction:
            return a
        mp, (top, bottom) = self.mp, a.as_integer_ratio()
        if bottom & (bottom - 1) == 0:
            return mp.mpf((top, 1 - bottom.bit_length()))
        shift = max(mp.prec + _NOISE_BITS + bottom.bit_length() - top.bit_length(), 0)
        return mp.mpf(((top << shift) // bottom, -shift))

    def kept(self, a: Fraction) -> Number:
        return a if _bits(a) <= MAX_BITS else self.inexact(a)

    def add(self, a: Number, b: Number) -> Number:
        if type(a) is Fraction is type(b):
            return self.kept(a + b)
        if not a or not b:
            return a or b
        mp, a, b = self.mp, self.inexact(a), self.inexact(b)
        total = a + b
        if (a < 0) != (b < 0) and mp.isfinite(total):
            lost = mp.mag(a) - mp.mag(total) if total else mp.prec
            self.lost = max(self.lost, lost)
            if lost > mp.prec - _NOISE_BITS:  # only rounding is left, as of sqrt(2)^2 - 2
                self.height = max(self.height, mp.mag(a))
                return Fraction(0)
        return total

    def multiply(self, a: Number, b: Number) -> Number:
        if not a or not b:
            return Fraction(0)
        return self.kept(a * b) if type(a) is Fraction is type(b) else self.inexact(a) * self.inexact(b)

    def compare(self, a: Number, b: Number) -> int:
        """-1, 0 or 1. Numbers that differ only by rounding are equal."""
        if not (type(a) is Fraction is type(b)):
            a, b = self.inexact(a), self.inexact(b)
            if a == b or abs(a - b) < self.mp.ldexp(abs(a), _NOISE_BITS - self.mp.prec):
                return 0
        return int(a > b) - int(a < b)

    def note_if_rounded_to_one(self, a: Number) -> None:
        """For a function with a pole there, all rests on the distance from 1 that the digits have hidden."""
        if type(a) is not Fraction and self.compare(abs(a), Fraction(1)) == 0:
            self.lost, self.saturated, self.magnified = self.mp.prec, True, True

    def apply(self, op: str, expression: str, args: list[Number]) -> Number:
        """A function of the table, at a point of its domain."""
        if op in _RATIONAL and all(type(arg) is Fraction for arg in args):
            result = _RATIONAL[op](*args)
            if result is not None:
                return self.kept(result)
        if op in ("min", "max"):
            return args[(self.compare(*args) > 0) == (op == "min")]
        mp, operands = self.mp, [self.inexact(arg) for arg in args]
        if op == "floor":
            return self._floor(operands[0])
        if op == "power":
            return self._power(args[0], args[1])
        if op in ("sin", "cos", "tan"):
            return self._circular(op, operands[0])
        if op in ("asin", "acos", "erfinv"):
            # Beside 1 they are steep, and rounding may have put the operand just beyond it.
            gap = 1 - abs(operands[0])
            self.lost = max(self.lost, -mp.mag(gap) if gap else mp.prec * (type(args[0]) is not Fraction))
            if op != "erfinv" and self.compare(abs(args[0]), Fraction(1)) == 0:
                operands[0] = mp.sign(operands[0])
        if op in ("ln", "logabs") and type(args[0]) is Fraction and abs(args[0] - 1) < Fraction(1, 2):
            return mp.log1p(self.inexact(args[0] - 1))
        if op in ("exp", "erfc", "gamma") and operands[0] and mp.isfinite(operands[0]):
            # The digits of an exponent before its point say nothing about those of the result.
            self.lost = max(self.lost, min(mp.mag(operands[0]) * (1 + (op == "erfc")), _MAX_EXPONENT_BITS))
        if op in ("erfc", "log_ndtr") and abs(operands[0]) > 2**200:  # beyond mpmath's reach
            if op == "erfc" and 0 < operands[0] < 2 ** (_MAX_EXPONENT_BITS // 2):
                return self._far_erfc(operands[0])
            if operands[0] > 0:
                return self._vanishing(op)
            return mp.mpf(2) if op == "erfc" else self._far_log_ndtr(operands[0])
        limit = _MAX_EXPONENT_BITS if op in _GROWING else _MAX_ORDER_BITS if op in _SERIES else None
        if limit and any(mp.isfinite(a) and mp.mag(a) > limit for a in operands):
            if op == "exp" and operands[0] < 0:
                return self._vanishing(op)
            if op in _GROWING or mp.mag(operands[0]) > limit or mp.mag(operands[-1]) > _MAX_EXPONENT_BITS:
                raise self._too_large(op)
        if op in _SERIES:
            is_integral = max(map(abs, operands[:-1])) > incomplete.LONGEST_SERIES and "bessel" not in op
            if "hyp1f1" in op and abs(operands[0] * operands[2]) + operands[2] ** 2 < 10**6:
                is_integral = False  # the series is short
            self.work += (_COST_OF_AN_INTEGRAL if is_integral else _COST_OF_A_SERIES) * (
                self.digits / 40
            ) ** 2
        try:
            value = _compiled(expression)(mp, *operands)
        except (OverflowError, ValueError, mp.NoConvergence) as error:
            raise LimitError(f"{op} cannot be computed to high precision at this point.") from error
        if op in ("ln", "logabs", "gammaln") and value and mp.isfinite(value):
            self.lost = max(self.lost, -mp.mag(value))  # near a zero, only the operand's last digits count
        elif op in ("ln", "logabs") and not value:
            self.lost = max(self.lost, mp.prec)
        if op == "exp" and value and mp.isfinite(value):
            self.span = max(self.span, abs(mp.mag(value)))
        if op in HIGHER and value and mp.isfinite(value):
            self.span = max(self.span, _span_of(mp, op, value, operands))
        if op in _SATURATING and value and mp.isint(value.real) and operands[-1] not in (0, 1):
            self.saturated = True
        return value.real

    def _circular(self, op: str, a: Number) -> Number:
        """Beside a multiple of pi/2, only the last digits of the angle count."""
        mp = self.mp
        if not mp.isfinite(a) or mp.mag(a) > _MAX_EXPONENT_BITS:
            raise self._too_large(op)
        cosine, sine = mp.cos_sin(a)
        small = sine if op == "sin" else cosine if op == "cos" else sine * cosine
        lost = mp.mag(a) - mp.mag(small) if small else 0
        self.lost = max(self.lost, lost)
        if lost > mp.prec - _NOISE_BITS:
            self.height = max(self.height, mp.mag(a))
            return Fraction(0)
        return sine / cosine if op == "tan" else small

    def _far_erfc(self, a: Number) -> Number:
        return self.mp.exp(-a * a) * gaussian.scaled_erfc(self.mp, a)

    def _far_log_ndtr(self, a: Number) -> Number:
        """The small term is all that is left once the square has cancelled."""
        return -a * a / 2 + self.mp.log(gaussian.scaled_erfc(self.mp, -a / self.mp.sqrt(2)) / 2)

    def _floor(self, a: Number) -> Number:
        if not self.mp.isfinite(a) or self.mp.mag(a) > self.mp.prec:
            return a
        nearest = self.mp.nint(a)
        return Fraction(int(nearest if self.compare(a, nearest) == 0 else self.mp.floor(a)))

    def _power(self, a: Number, b: Number) -> Number:
        if not a or not b:
            return Fraction(not b)
        mp, exponent = self.mp, self.inexact(b)
        sign = -1 if a < 0 and (b % 2 if type(b) is Fraction else mp.nint(b) % 2) else 1
        if type(b) is Fraction and b.denominator == 1 and abs(b) < 2**20:
            return self.inexact(a) ** int(b)
        logarithm = exponent * self.inexact(self.apply("ln", "mp.log(a)", [abs(a)]))
        if logarithm and mp.mag(logarithm) > _MAX_EXPONENT_BITS:
            if logarithm < 0:
                return self._vanishing("A power")
            raise self._too_large("A power")
        self.lost = max(self.lost, mp.mag(logarithm)) if logarithm and mp.isfinite(logarithm) else self.lost
        return sign * mp.exp(logarithm)

    def _vanishing(self, what: str) -> Number:
        if not self.underflow:
            raise LimitError(f"{what} has a value too small to work with.")
        return Fraction(0)

    def _too_large(self, what: str) -> LimitError:
        return LimitError(f"{what} has an operand too large to work with.")
