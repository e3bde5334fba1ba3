"""The record of which built-in rules are proved, so that the catalogue needs no solver."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

from pdfc.lab.soundness.verdicts import Verdict
from pdfc.rewrites.rule import Rule
from pdfc.rewrites.ruleset import RuleSet

_HEAD = "# A proved rule, a checksum of its equation, and the method. `python -m tests.support.standing` writes this."
_RESTATING = {"axiom": "restates an axiom", "definition": "restates a definition"}


def _key(rule: Rule) -> str:
    """A rule that is changed loses its standing."""
    return f"{rule.name} {zlib.crc32(rule.equation.encode()):08x}"


def record_of(verdicts: Iterable[Verdict]) -> str:
    lines = [f"{_key(verdict.rule)} {verdict.method}" for verdict in verdicts if verdict.status == "proved"]
    return "\n".join([_HEAD, *lines]) + "\n"


@cache
def _recorded() -> dict[str, str]:
    lines = files("pdfc.lab.proving").joinpath("standing.txt").read_text(encoding="utf-8").splitlines()
    return {key: method for key, _, method in (line.rpartition(" ") for line in lines[1:])}


def recorded_method(rule: Rule) -> str | None:
    return _recorded().get(_key(rule)) if rule in RuleSet.default() else None


def standing_of(rule: Rule) -> str | None:
    """None for a rule that is not built in."""
    if method := recorded_method(rule):
        return _RESTATING.get(method, f"proved: {method}")
    return "only checked" if rule in RuleSet.default() else None
