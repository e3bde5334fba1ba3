"""Programs to study rules on, and the corpus that ships with the package."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from pdfc.compiler.cautions import compiling_again
from pdfc.compiler.compiled import Compiled, Options, Trace, compile_program
from pdfc.errors import UsageError
from pdfc.frontend.checker import load_program
from pdfc.frontend.expression import Expr
from pdfc.frontend.files import read_text
from pdfc.terms.declared import Declared


@dataclass(frozen=True)
class Case:
    """The text of a program. `params` has values for its parameters, for comparing it with the sampler.

    It may call what is `declared`, whatever rules it is compiled with.
    """

    name: str
    program: str
    params: Mapping[str, Any] = field(default_factory=dict, hash=False)
    declared: tuple[Declared, ...] = field(default=(), repr=False)

    def compile(self, options: Options, explain: bool = False) -> tuple[Compiled, Trace]:
        with compiling_again():
            return compile_program(
                load_program(self.program, [*self.declared, *options.rule_set.declarations]), options, explain
            )


@cache
def corpus() -> tuple[Case, ...]:
    """The programs that ship with pdfc."""
    text = files("pdfc.lab").joinpath("corpus/densities.toml").read_text(encoding="utf-8")
    return tuple(Case(c["name"], c["program"], c.get("params", {})) for c in tomllib.loads(text)["case"])


def cases_of(programs: object) -> list[Case]:
    """From texts, Python expressions, paths of files or folders, or a mapping of names to programs."""
    if isinstance(programs, Mapping):
        return [Case(str(name), _text(program)) for name, program in programs.items()]
    if isinstance(programs, str | bytes | Expr) or not isinstance(programs, Iterable):
        programs = [programs]
    found = []
    for program in programs:
        if isinstance(program, Case):
            found.append(program)
        elif isinstance(program, os.PathLike):
            found += [Case(path.stem, read_text(path)) for path in _files(Path(program))]
        else:
            found.append(Case(" ".join(_text(program).split()), _text(program)))
    return found


def _files(path: Path) -> list[Path]:
    found = sorted(path.rglob("*.pdfc")) if path.is_dir() else [path]
    if not found:
        raise UsageError(f"The folder {path} has no .pdfc files.")
    return found


def _text(program: object) -> str:
    """Text is not checked here, so that one bad program fails alone."""
    if isinstance(program, os.PathLike):
        return read_text(program)
    return program if isinstance(program, str) else load_program(program).text
