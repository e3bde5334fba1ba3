"""A program that was written against a release keeps working. `interface.toml` lists what that has."""

import inspect
import json
import tomllib
import warnings
from functools import reduce
from pathlib import Path

import pytest

import pdfc
from pdfc.cli import main

RELEASED = tomllib.loads(Path(__file__).with_name("interface.toml").read_text(encoding="utf-8"))
PAPER = "let x = UniformReal(0, 1) in if Bernoulli(x) then x + 1 else x"


def resolved(name):
    return reduce(getattr, name.split(".")[1:], pdfc)


def missing(owner, names):
    return [name for name in names if not hasattr(owner, name)]


@pytest.mark.parametrize("owner", RELEASED["names"])
def test_names(owner):
    assert not missing(resolved(owner), RELEASED["names"][owner])


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_released_call_still_binds(name):
    released = inspect.signature(eval(f"lambda {RELEASED['signatures'][name][1:-1]}: None")).parameters
    signature = inspect.signature(resolved(name))
    positional = [p for p in released.values() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    named = [p.name for p in released.values() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    unnamed = [p.name for p in positional if p.name not in named]
    signature.bind(*[p.name for p in positional if p.default is p.empty])
    by_position = signature.bind(*[p.name for p in positional]).arguments
    assert all(by_position[p.name] == p.name for p in positional if p.name in named)
    assert set(named) <= set(signature.bind(*unnamed, **dict.fromkeys(named)).arguments)
    variadic = {p.kind for p in released.values() if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    assert variadic <= {p.kind for p in signature.parameters.values()}


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command, capsys):
    assert main([*command.split(), "--help"]) == 0
    words = set(capsys.readouterr().out.replace(",", " ").split())
    assert set(RELEASED["flags"][command]) <= words


@pytest.mark.parametrize("group", RELEASED["rules"])
def test_the_names_of_rules_and_groups_are_accepted(group):
    rules = pdfc.RuleSet.default()
    for name in (group, *RELEASED["rules"][group]):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            kept, left = rules.only(name), rules.without(name)
        assert len(kept) > 0
        assert len(kept) + len(left) == len(rules)
        retired = name not in rules and name not in rules.groups
        assert {warning.category for warning in caught} == ({DeprecationWarning} if retired else set())


def test_the_members_of_results():
    density = pdfc.compile(PAPER)
    assert not missing(density.report, ["stop_reason", "matches", "iterations", "nodes", "graphs", "times"])
    assert not missing(density.explain()[0], ["rule", "before", "after", "phase"])
    assert not missing(density.expr, ["integrals"])
    comparison = pdfc.compare(PAPER)
    members = "raw simplified sizes integrals results max_difference max_relative_difference params points"
    assert not missing(comparison, [*members.split(), "to_json", "to_csv", "to_html"])
    members = "density size integrals compile_seconds evaluation_seconds"
    assert not missing(comparison.results["raw"], members.split())
    assert json.loads(comparison.to_json())["format"] == 1
    [verdict] = pdfc.lab.check("cancel: ?a*(1/?a) => 1")
    assert not missing(verdict, ["rule", "status", "samples", "counterexample"])
    assert not missing(pdfc.UsageError("cause"), ["cause", "span", "advice"])
