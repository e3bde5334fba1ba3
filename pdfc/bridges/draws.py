"""Draws for another library, which come from pdfc's own sampler."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdfc.errors import UnsupportedError


def drawn(density: Any, params: Mapping[str, Any], shape: tuple[int, ...], rng: Any, dtype: Any) -> Any:
    """One array of this batch shape, with the components of a tuple along its last axis."""
    found = density.rvs(
        shape, rng, **{name: np.asarray(v)[()] if hasattr(v, "shape") else v for name, v in params.items()}
    )
    found = np.stack(found, axis=-1) if isinstance(found, tuple) else np.asarray(found)
    if found.dtype == object:
        raise UnsupportedError(
            "These draws have rows of uneven lengths or huge ints, so they fit in no one array."
        )
    converted = found.astype(dtype)
    if converted.dtype.kind == "i" and (converted != found).any():
        raise UnsupportedError(f"A draw is too large for {converted.dtype}.")
    return converted
