"""The corpus, and the project's own list of programs."""

import tomllib
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

HANDBOOK = tomllib.loads(Path(__file__).with_name("handbook.toml").read_text(encoding="utf-8"))["case"]


class Listed(NamedTuple):
    program: str
    params: dict
    closed: bool


def corpus(name):
    return tomllib.loads(files("pdfc.lab").joinpath(f"corpus/{name}.toml").read_text(encoding="utf-8"))[
        "case"
    ]


def listed_programs():
    found = []
    for line in Path(__file__).with_name("programs.txt").read_text(encoding="utf-8").splitlines():
        if line and not line.startswith("#"):
            program, _, values = line.removeprefix("~ ").partition(" @ ")
            found.append(Listed(program, tomllib.loads(values.replace(", ", "\n")), not line.startswith("~")))
    return found
