"""The libraries that pdfc works with only if they are installed."""

from __future__ import annotations

from importlib import import_module

_NAMES = {"jax": "JAX", "numpyro": "NumPyro", "pymc": "PyMC"}


def require(extra: str) -> None:
    try:
        import_module(extra)
    except ModuleNotFoundError:
        from pdfc.export.plotting import MissingExtraError

        raise MissingExtraError(
            f"`to_{extra}` needs {_NAMES[extra]}, which is the extra `{extra}` of pdfc.",
            advice=f'Run `pip install {extra}`, or `pip install ".[{extra}]"` in a clone of pdfc.',
        ) from None
