"""The density of a sum of n uniforms, as an alternating sum with the digits that it cancels to spare."""

from __future__ import annotations

import math
from typing import Any


def irwinhall(mp: Any, n: Any, x: Any) -> Any:
    if n != mp.floor(n) or not 0 < x < n:
        return mp.zero
    count = int(n)
    near = min(x, mp.fsub(n, x, exact=True))
    with mp.extraprec(count + 20):
        terms = ((-1) ** k * math.comb(count, k) * (near - k) ** (count - 1) for k in range(int(near) + 1))
        return mp.fsum(terms) / mp.factorial(count - 1)
