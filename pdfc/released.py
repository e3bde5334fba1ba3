"""The module paths that pickles of earlier releases name.

Loading a pickle imports `pdfc` first, which makes those paths answer.
"""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Where the contents of each module are today. A package that is gone has no contents of its own.
_MOVED = {
    "pdfc.compiled": ["pdfc.compiler.compiled"],
    "pdfc.existence": ["pdfc.compiler.existence"],
    "pdfc.engine": [],
    "pdfc.engine.report": ["pdfc.egraph.report"],
    "pdfc.syntax": [],
    "pdfc.syntax.terms": ["pdfc.terms.terms"],
    "pdfc.syntax.types": ["pdfc.terms.types"],
    "pdfc.rewrites.computed.binomials": ["pdfc.rewrites.computed.gammas"],
    "pdfc.rewrites.computed.table": ["pdfc.rewrites.computed.bounds", "pdfc.rewrites.matching.fitting"],
}


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> Any:
        for home in () if name.startswith("__") else _MOVED[self.__name__]:
            if hasattr(module := import_module(home), name):
                return getattr(module, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def answer_to_old_paths() -> None:
    for path in _MOVED:
        sys.modules.setdefault(path, _Forwarder(path))
