"""The way back from `Density.save`."""

from __future__ import annotations

import os

from pdfc.density import Density


def load(path: str | os.PathLike[str]) -> Density:
    """The density that `save` wrote to a file. Nothing is compiled, and no code from the file is run."""
    from pdfc.export.saving import read

    compiled, bound = read(path)
    original = Density(compiled)
    return original._with(bound) if bound else original
