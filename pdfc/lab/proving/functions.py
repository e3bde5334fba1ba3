"""The axioms of analysis: slopes, continuity and limits. Formulas are over the operands `a`, `b` and `c`."""

from __future__ import annotations

from typing import NamedTuple

from pdfc.terms.operators import OPERANDS, OPERATORS


class Smooth(NamedTuple):
    """A function of its operand number `moving`, with the others held still.

    It has the `slope` where it is `differentiable`, which is an open set. Its restriction to the set where it is
    `continuous` is so. `limits` are those at -inf and at inf.
    """

    slope: str
    differentiable: str = "true"
    continuous: str = "true"
    limits: tuple[str, str] = ("", "")
    is_bounded: bool = False
    moving: int = 0

    def statement(self, op: str) -> str:
        def where(condition: str) -> str:
            return "" if condition == "true" else f" where {condition}"

        letters = OPERANDS[: len(OPERATORS[op].operands)]
        parts = [
            f"{op}({', '.join(letters)}) has the slope {self.slope} in {letters[self.moving]}"
            + where(self.differentiable),
            "is continuous" + where(self.continuous),
            *(
                f"tends to {limit} at {end}"
                for end, limit in zip(("-inf", "inf"), self.limits, strict=True)
                if limit
            ),
            *["is bounded"] * self.is_bounded,
        ]
        return "; ".join(parts)


SMOOTH = {
    "abs": Smooth("a/abs(a)", "a != 0"),
    "sqrt": Smooth("1/(2*sqrt(a))", "a > 0"),
    "power": Smooth("b*a^(b - 1)", "a != 0 or b >= 0 and floor(b) == b", "a != 0 or b >= 0"),
    "exp": Smooth("exp(a)", limits=("0", "")),
    "ln": Smooth("1/a", "a > 0", "a > 0"),
    "sin": Smooth("cos(a)", is_bounded=True),
    "cos": Smooth("-sin(a)", is_bounded=True),
    "asin": Smooth("1/sqrt(1 - a^2)", "-1 < a and a < 1", "-1 <= a and a <= 1", is_bounded=True),
    "atan": Smooth("1/(1 + a^2)", limits=("-pi/2", "pi/2"), is_bounded=True),
    "erf": Smooth("2*exp(-a^2)/sqrt(pi)", limits=("-1", "1"), is_bounded=True),
    "expi": Smooth("exp(a)/a", "a != 0", "a != 0", ("0", "")),
    "expint": Smooth("-exp(-a)/a", "a > 0", "a > 0", ("", "0")),
    "gammainc": Smooth(
        "b^(a - 1)*exp(-b)/gamma(a)", "a > 0 and b > 0", "a > 0", ("0", "if a > 0 then 1 else 0"), True, 1
    ),
    "betainc": Smooth(
        "c^(a - 1)*(1 - c)^(b - 1)*gamma(a + b)/(gamma(a)*gamma(b))",
        "a > 0 and b > 0 and 0 < c and c < 1",
        "a > 0 and b > 0 and c <= 1",
        is_bounded=True,
        moving=2,
    ),
    "owens_t": Smooth("exp(-a^2*(1 + b^2)/2)/(2*pi*(1 + b^2))", is_bounded=True, moving=1),
}

# The one bound on a tail that growth.py uses.
TAIL_OF_ERF = "1 - erf(a) <= exp(-a^2) for a >= 0"
