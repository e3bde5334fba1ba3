"""A term as the source of a module that needs only NumPy and SciPy."""

from __future__ import annotations

import ast
import builtins
import inspect
import keyword
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache

from pdfc.errors import UsageError
from pdfc.numeric.codegen import standalone_runtime
from pdfc.numeric.codegen.array_code import definition
from pdfc.numeric.codegen.scaled_code import RUNTIME, ScaledCode
from pdfc.numeric.higher import gauss, gaussian, generalised, hypergeometric, sums, uniform_sums
from pdfc.numeric.quadrature import nodes
from pdfc.terms.terms import Term
from pdfc.terms.types import Type

_IMPORTS = {
    "warnings": "import warnings",
    "Callable": "from collections.abc import Callable",
    "Sequence": "from collections.abc import Sequence",
    "cache": "from functools import cache",
    "partial": "from functools import partial",
    "Any": "from typing import Any",
    "NamedTuple": "from typing import NamedTuple",
    "np": "import numpy as np",
    "sc": "import scipy.special as sc",
    "LimitError": "\nLimitError = RuntimeError",
}
_FORMULAS = (
    ("wide_formula", True, "As `formula`, for inputs beyond 1e30 or below 1e-30."),
    ("formula", False, "The value, and a bound on its error."),
)
_INVENTED = re.compile(r"run|(wide_)?formula|[tv]\d+|(part|body|knots|support|crossing)_[\d_]+")


def standalone_source(
    term: Term, variables: Sequence[Term], inputs: Sequence[Term], name: str, log: bool
) -> str:
    """A pair is passed as its two parts, and a sum as `is_left` and both sides.

    There is no high precision here: where a result has lost its digits, the function warns.
    """
    if not name.isidentifier() or _is_reserved(name):
        raise UsageError(f"A generated function cannot be called {name!r}.")
    parameters: list[str] = []
    for wanted in (leaf for x in inputs for leaf in leaf_names(x.value, x.type)):
        safe = "".join(c if f"_{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", wanted))
        safe = safe if safe.isidentifier() else f"x{safe}"
        while _is_reserved(safe) or safe in parameters:
            safe = f"{safe}_" if not _INVENTED.fullmatch(safe) else f"x_{safe}"
        parameters.append(safe)
    names = dict(zip(variables, parameters, strict=True))
    formulas = [
        _formula(called, ScaledCode(term, names, log, readable=True, wide=wide), parameters, purpose)
        for called, wide, purpose in _FORMULAS
    ]
    types, tolerance = [x.type.kind for x in variables], 1e-7 if term.integrals else 1e-9
    arguments = f"[{', '.join(parameters)}], {types}, log={log}, tolerance={tolerance:g}"
    main = definition(name, parameters, [f"return evaluate(formula, wide_formula, {arguments})"])
    return _with_dependencies("\n\n".join([*formulas, main]))


def leaf_names(name: str, type_: Type) -> Iterator[str]:
    if type_.kind == "sum":
        yield f"{name}_is_left"
    for suffix, part in zip(("left", "right") if type_.kind == "sum" else "12", type_.parts, strict=False):
        yield from leaf_names(f"{name}_{suffix}", part)
    if not type_.parts and type_.kind != "unit":
        yield name


def _is_reserved(name: str) -> bool:
    taken = keyword.iskeyword(name) or hasattr(builtins, name) or name in _IMPORTS or name in _runtime()
    return taken or bool(_INVENTED.fullmatch(name))


def _formula(name: str, code: ScaledCode, parameters: Sequence[str], purpose: str) -> str:
    """Its integrands are defined inside it, since both formulas give theirs the same names."""
    lines = [f'"""{purpose}"""', *"".join(code.definitions).splitlines()]
    if code.definitions:
        lines.append(f"run = Run(np.broadcast({', '.join(['0', *parameters])}).size)")
    return definition(name, parameters, [*lines, *code.lines, f"return {', '.join(code.results)}"])


def _names_in(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


@cache
def _runtime() -> dict[str, tuple[str, set[str]]]:
    """For each name that the runtime defines, in order: its source, and the names that this uses."""
    found: dict[str, tuple[str, set[str]]] = {}
    higher = (sums, gauss, hypergeometric, generalised, gaussian, uniform_sums)
    for module in (*RUNTIME[:2], nodes, *RUNTIME[2:], *higher, standalone_runtime):
        source = inspect.getsource(module)
        lines = source.splitlines()
        for node in ast.parse(source).body:
            if isinstance(node, ast.Assign):
                defined, first = sorted(_names_in(node.targets[0])), node.lineno
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined, first = [node.name], min(part.lineno for part in (node, *node.decorator_list))
            else:
                continue
            found |= dict.fromkeys(defined, ("\n".join(lines[first - 1 : node.end_lineno]), _names_in(node)))
    return found


def _with_dependencies(source: str) -> str:
    needed, waiting = set(), list(_names_in(ast.parse(source)))
    while waiting:
        name = waiting.pop()
        if name not in needed:
            needed.add(name)
            waiting += _runtime()[name][1] if name in _runtime() else ()
    imports = "\n".join(line for name, line in _IMPORTS.items() if name in needed)
    parts = dict.fromkeys(text for name, (text, _) in _runtime().items() if name in needed)
    header = "from __future__ import annotations\n\n" if parts else ""
    return "\n\n\n".join([header + imports, *parts, source])
