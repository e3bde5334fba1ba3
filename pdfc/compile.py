"""The two entry points: compile a program, and simplify a term."""

from __future__ import annotations

import os
from collections.abc import Callable

from pdfc.compiler.compiled import Options, compile_program
from pdfc.density import Density
from pdfc.errors import UsageError
from pdfc.extract import costs
from pdfc.frontend.checker import load_program
from pdfc.frontend.program import Translated
from pdfc.frontend.reading import parse_term
from pdfc.limits import Limits
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.declared import Declared
from pdfc.terms.terms import Term


def compile(
    program: object,
    /,
    simplify: bool = True,
    *,
    normalize: bool = False,
    atoms: bool = False,
    rules: RuleSet | None = None,
    cost: str | Callable[[Term], float] = "size",
    limits: Limits | None = None,
) -> Density:
    """The density of a program: text, a `pathlib.Path`, a `pdfc.model`, or an expression built in Python.

    `normalize` divides by the total mass. `atoms` allows point masses in a real result. `cost` is what
    simplification minimises: "size", "dag", "speed" or a function of a term.
    """
    _check_arguments(rules, limits)
    options = Options(bool(simplify), bool(normalize), bool(atoms), rules, cost, limits or Limits())
    if isinstance(program, Translated):
        checked, data = program.with_data()
    else:
        checked, data = load_program(program, options.rule_set.declarations), {}
    density = Density(compile_program(checked, options)[0])
    return density.bind(**data) if data else density


def simplify(
    term: str | Term,
    /,
    *,
    rules: RuleSet | None = None,
    cost: str | Callable[[Term], float] = "size",
    limits: Limits | None = None,
) -> Term:
    """The cheapest term found that has the same value at every point.

    In text, a free name is a real unless its use shows that it is a bool, a pair or a sum.
    """
    _check_arguments(rules, limits)
    if not isinstance(term, str | Term):
        advice = "Pass `d.raw` for a density, or use `pdfc.compile` for a program."
        raise UsageError(f"`simplify` takes text or a term, not {type(term).__name__}.", advice=advice)
    run = Run(RuleSet.default() if rules is None else rules, limits or Limits())
    with deep_recursion():
        given = parse_term(term, declared=run.plan.rules.declarations) if isinstance(term, str) else term
        return Simplifier(run, costs.model(cost)).exactly(given)


def _vet(distribution: Declared) -> tuple[str, str] | None:
    from pdfc.queries.declared import fault_in_distribution  # it loads the evaluators

    return fault_in_distribution(distribution)


RuleSet._vet = _vet


def _check_arguments(rules: object, limits: object) -> None:
    if not isinstance(rules, RuleSet | None):
        is_file = isinstance(rules, os.PathLike) or (isinstance(rules, str) and "=" not in rules)
        own = f"load({str(rules)!r})" if is_file else "parse(text)"
        advice = (
            f"`rules` replaces the built-in rules. To add to them, pass `RuleSet.default() + RuleSet.{own}`."
        )
        raise UsageError(f"`rules` must be a RuleSet, not {type(rules).__name__}.", advice=advice)
    if not isinstance(limits, Limits | None):
        advice = "For example `limits=pdfc.Limits(nodes=5000, iterations=10)`."
        raise UsageError(f"`limits` must be a Limits, not {type(limits).__name__}.", advice=advice)
