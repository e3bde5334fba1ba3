"""Imports run one way, between modules and between folders. Those inside functions count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
# Each may import only those before it.
LAYERS = [
    *(
        "errors",
        "limits",
        "stack",
        "terms",
        "frontend",
        "rewrites",
        "extract",
        "numeric",
        "egraph",
        "simplifier",
    ),
    *(
        "compiler",
        "queries",
        "export",
        "bridges",
        "density",
        "compile",
        "loading",
        "paper",
        "released",
        "lab",
        "pdfc",
        "cli",
        "__main__",
    ),
]


def _name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "pdfc" else ("pdfc", *parts)).removesuffix(".__init__")


FILES = {_name(path): path for top in ("pdfc", "rewrites", "extract") for path in (ROOT / top).rglob("*.py")}


def imported_by(module):
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            inner = {f"{node.module}.{alias.name}" for alias in node.names}
            found |= {name if name in FILES else node.module for name in inner}
    return found


IMPORTS = {module: imported_by(module) for module in FILES}


def test_no_modules_import_each_other():
    ours = {module: found & FILES.keys() for module, found in IMPORTS.items()}
    assert len(list(TopologicalSorter(ours).static_order())) == len(FILES)


def test_each_folder_imports_only_those_below_it():
    def layer(module):
        return LAYERS.index(module.removeprefix("pdfc.").partition(".")[0])

    upwards = [(a, b) for a, found in IMPORTS.items() for b in found & FILES.keys() if layer(b) > layer(a)]
    assert not upwards


def test_only_one_folder_talks_to_egglog():
    assert {module.split(".")[1] for module, found in IMPORTS.items() if "egglog" in found} == {"egraph"}
