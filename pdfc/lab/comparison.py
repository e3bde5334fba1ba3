"""Densities of one program side by side: raw and simplified, or under two rule sets or cost models."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pdfc.compile import compile
from pdfc.compiler.cautions import compiling_again
from pdfc.density import Density
from pdfc.errors import Error, LimitError, NoDensityError, UsageError
from pdfc.export.tables import Table, Tabular, progress
from pdfc.frontend.checker import load_program
from pdfc.frontend.program import Program
from pdfc.lab.page import Compared, comparison_page, folder_page
from pdfc.limits import Limits
from pdfc.numeric.arrays import Arrays
from pdfc.queries import binding
from pdfc.queries.points import each, generator, rows, shape_of, unnest
from pdfc.rewrites.ruleset import RuleSet
from pdfc.stack import deep_recursion
from pdfc.terms.sizes import printed_size
from pdfc.terms.terms import DATA, Term, nesting, postorder
from pdfc.terms.types import has_array

# The arguments of `pdfc.compile`, under the label of each density.
Variants = Mapping[str, Mapping[str, Any]]

_POINTS = (1000, 100, 10, 2)  # by how deep the numerical integrals are nested
_PROBES, _SHOWN_SIZE = 40, 5000
_ASIDE = 1e-4  # closer to a removable singularity, a numerical integral would lose its accuracy


@dataclass(frozen=True)
class Measured:
    """`size` is the printed size. `evaluation_seconds` is for one point; None if it needs too much work."""

    density: Density
    size: int
    integrals: int
    compile_seconds: float
    evaluation_seconds: float | None = None


class Comparison(Tabular):
    """`results` has what was measured for each label, and `params` the values of the parameters used.

    `max_difference` is the largest absolute difference between the densities beside `points` draws from
    the program, and `max_relative_difference` the relative one. They are None if there is nothing to compare.
    """

    def __init__(self, program: Program, variants: Variants, params: Mapping[str, Any], seed: Any) -> None:
        self.program, self._variants = program, variants
        self.results = {label: _compiled(program, options) for label, options in variants.items()}
        self.max_difference: float | None = None
        self.max_relative_difference: float | None = None
        self.points = 0
        rng = generator(seed)
        self.params, draws = _draws(self.simplified, params, rng)
        if draws is not None:
            self._evaluate(draws)

    @cached_property
    def raw(self) -> Density:
        """The density without simplification."""
        label, options = next(iter(self._variants.items()))
        is_raw = not options.get("simplify", True)
        return self.results[label].density if is_raw else compile(self.program, simplify=False, **options)

    @property
    def simplified(self) -> Density:
        """The last of the densities."""
        return list(self.results.values())[-1].density

    @property
    def sizes(self) -> dict[str, int]:
        return {label: result.size for label, result in self.results.items()}

    @property
    def integrals(self) -> dict[str, int]:
        return {label: result.integrals for label, result in self.results.items()}

    def _evaluate(self, draws: list[Any]) -> None:
        found = []
        for label, result in self.results.items():
            law = result.density._law
            values = [*rows(draws, np.arange(_points_for(law.compiled.expr, law.inputs)))]
            values += result.density._arguments(law, self.params)
            try:
                found.append(np.atleast_1d(law.pdf(*values)))
            except LimitError:
                continue
            # The first evaluation has given any warnings.
            seconds = _seconds(law.pdf.quietly, values, 1 if result.integrals else 5)
            self.results[label] = replace(result, evaluation_seconds=seconds / len(found[-1]))
        if len(found) > 1:
            self.points = min(map(len, found))
            table = np.array([values[: self.points] for values in found])
            low, high = table.min(axis=0), table.max(axis=0)
            with np.errstate(all="ignore"):
                gaps = np.where(low == high, 0.0, high - low)
                shares = np.where(low == high, 0.0, gaps / np.abs(table).max(axis=0))
            self.max_difference, self.max_relative_difference = float(gaps.max()), float(shares.max())

    def facts(self) -> dict[str, Any]:
        given = {"parameters": ", ".join(f"{name} = {value}" for name, value in self.params.items())}
        return (given if self.params else {}) | {
            "max difference": self.max_difference,
            "max relative difference": self.max_relative_difference,
            "points": self.points,
        }

    def table(self) -> Table:
        columns = ["density", "size", "nodes", "integrals", "compile ms", "us per point", "stop reason"]
        lines = [
            (
                label,
                result.size,
                result.density.expr.size,
                result.integrals,
                result.compile_seconds * 1e3,
                result.evaluation_seconds and result.evaluation_seconds * 1e6,
                str(result.density.report.stop_reason),
            )
            for label, result in self.results.items()
        ]
        formulas = {label: _brief(result.density.expr) for label, result in self.results.items()}
        return Table(columns, lines, summary=self.facts() | formulas)

    def to_html(self) -> str:
        """One page that needs no network: formulas, the plot, the growth of the e-graphs, and the rules."""
        return comparison_page(self._for_page())

    def _for_page(self) -> Compared:
        table = self.table()
        densities = {label: result.density for label, result in self.results.items()}
        measurements = Table(table.columns, table.rows, summary=self.facts())
        return Compared(self.program.text, densities, self.params, measurements)


class Comparisons(Tabular, Mapping[str, Comparison]):
    """A comparison for each program, by name. `errors` has those that did not compile."""

    def __init__(self, labels: Sequence[str], outcomes: Mapping[str, Comparison | Error]) -> None:
        self._labels, self._outcomes = labels, outcomes
        self._found = {name: found for name, found in outcomes.items() if isinstance(found, Comparison)}
        self.errors = {name: found for name, found in outcomes.items() if isinstance(found, Error)}

    def __getitem__(self, name: str) -> Comparison:
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    @property
    def max_difference(self) -> float | None:
        return max((c.max_difference for c in self.values() if c.max_difference is not None), default=None)

    def table(self) -> Table:
        measures = [f"{label} {what}" for what in ("size", "integrals", "us") for label in self._labels]
        lines: list[list[Any]] = []
        for name, found in self._outcomes.items():
            if isinstance(found, Error):
                lines.append([name, *[None] * (len(measures) + 1), found.cause])
            else:
                times = [r.evaluation_seconds and r.evaluation_seconds * 1e6 for r in found.results.values()]
                counts = [*found.sizes.values(), *found.integrals.values()]
                lines.append([name, *counts, *times, found.max_difference, None])
        return Table(["program", *measures, "max difference", "error"], lines)

    def to_html(self) -> str:
        """One page that needs no network: the table, then the comparison for each program."""
        return folder_page(self.table(), {name: found._for_page() for name, found in self.items()})


def compare(
    program: object,
    /,
    *,
    rules: RuleSet | Sequence[RuleSet | None] | Mapping[str, RuleSet | None] | None = None,
    cost: Any = "size",
    params: Mapping[str, Any] | None = None,
    normalize: bool = False,
    atoms: bool = False,
    limits: Limits | None = None,
    random_state: Any = 0,
    **values: Any,
) -> Any:
    """Raw against simplified; or, with a pair of `rules` or of `cost`, one against the other.

    A dict in the place of a pair gives the labels. Parameters are passed by name or in `params`; any that are
    left out get typical values. The path of a folder, or a list or dict of programs, gives `Comparisons`.
    """
    variants = _variants(rules, cost, {"normalize": normalize, "atoms": atoms, "limits": limits})
    given, many = {**(params or {}), **values}, _many(program)
    sets = [options["rules"] for options in variants.values() if isinstance(options["rules"], RuleSet)]
    declared = [each for own in sets for each in own.declarations]
    if many is None:
        return Comparison(load_program(program, declared), variants, given, random_state)
    for options in variants.values():
        compile("true", **options)  # a wrong option is an error of the call, not of each program
    outcomes: dict[str, Comparison | Error] = {}
    for name, source in progress(many.items(), len(many), "comparing"):
        try:
            loaded = load_program(source, declared)
            own = {key: value for key, value in given.items() if key in loaded.params}
            outcomes[name] = Comparison(loaded, variants, own, random_state)
        except Error as error:
            outcomes[name] = error
    return Comparisons(list(variants), outcomes)


def _many(source: object) -> dict[str, object] | None:
    if isinstance(source, Mapping):
        return {str(name): program for name, program in source.items()}
    if isinstance(source, list):
        return {os.fspath(p) if isinstance(p, os.PathLike) else str(p): p for p in source}
    if not isinstance(source, os.PathLike) or not (folder := Path(source)).is_dir():
        return None
    if not (paths := sorted(folder.rglob("*.pdfc"))):
        raise UsageError(f"The folder {folder} has no .pdfc files.")
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in paths}


def _variants(rules: Any, cost: Any, common: Mapping[str, Any]) -> Variants:
    by_rules, by_cost = _choices(rules, "rules"), _choices(cost, "cost")
    if not by_rules and not by_cost:
        options = {**common, "rules": rules, "cost": cost}
        return {"raw": options | {"simplify": False}, "simplified": options}
    labels = list(by_rules or by_cost)
    if by_rules and by_cost and len(by_rules) != len(by_cost):
        raise UsageError("There must be as many cost models as rule sets, or just one.")
    rule_sets, costs = (
        list(many.values()) or [one] * len(labels) for many, one in ((by_rules, rules), (by_cost, cost))
    )
    return {
        label: {**common, "rules": r, "cost": c} for label, r, c in zip(labels, rule_sets, costs, strict=True)
    }


def _choices(value: Any, what: str) -> dict[str, Any]:
    """By label; empty if the value is a single choice."""
    if not isinstance(value, Mapping | list | tuple):
        return {}
    if len(value) < 2:
        raise UsageError(f"To compare, `{what}` needs two choices, not {len(value)}.")
    if isinstance(value, Mapping):
        return {str(label): choice for label, choice in value.items()}
    names = [choice for choice in value if isinstance(choice, str)]
    is_named = len(set(names)) == len(value)
    return {choice if is_named else f"{what} {at}": choice for at, choice in enumerate(value, 1)}


def _compiled(program: Program, options: Mapping[str, Any]) -> Measured:
    density = compile(program, **options)
    seconds = sum(density.report.times.values())
    if seconds < 1:  # much of so short a time can be the loading of rules, which happens once
        with compiling_again():
            seconds = min(seconds, sum(compile(program, **options).report.times.values()))
    return Measured(density, printed_size(density.expr), density.expr.integrals, seconds)


def _draws(density: Density, given: Mapping[str, Any], rng: Any) -> tuple[dict[str, Any], list[Any] | None]:
    """Values for all parameters, and results of the program there; None if it has none."""
    if any(shape_of(value) for value in density._given(given).values()):
        raise UsageError("A comparison needs one value for each parameter, not an array.")
    missing = {name: type_ for name, type_ in density.params.items() if name not in given}
    binding.check_complete((), {name: type_ for name, type_ in missing.items() if type_.kind not in _TYPICAL})
    for probe in range(_PROBES if missing else 1):
        params = {**given, **{name: _TYPICAL[type_.kind](rng, probe) for name, type_ in missing.items()}}
        arguments = None
        try:
            arguments = density._arguments(density._law, params)
            if (
                missing
                and not density._sampler.runs(arguments, 2000, rng).weights.any()
                and probe < _PROBES - 1
            ):
                continue
            values, _ = density._sampler.weighted(arguments, 4 * _POINTS[0], rng)
        except NoDensityError:
            if arguments is None and not missing:
                raise
            continue
        chosen = rows([values], rng.integers(shape_of(values)[0], size=_POINTS[0]))[0]
        return params, unnest(each(lambda column: _moved_aside(column, rng), chosen), density.type)
    return params, None


def _moved_aside(draws: Any, rng: np.random.Generator) -> Any:
    """Densities that are equal may differ at single points, and draws do land on these: on a point mass, or
    on the end of a support by rounding. A real is moved by far less than the spread of the draws."""
    if isinstance(draws, Arrays):
        return Arrays(draws.start, draws.length, each(lambda items: _moved_aside(items, rng), draws.items))
    if draws.dtype.kind != "f" or not draws.size:
        return draws
    draws = np.clip(draws, -1e300, 1e300)
    low, high = np.quantile(draws, [0.1, 0.9])
    spread, size = (high - low) or 1.0, np.abs(draws)
    scale = np.where(size > 1e-290, np.minimum(size, spread), spread)
    step = np.maximum(_ASIDE * scale, 64 * np.spacing(size))
    return draws + step * rng.uniform(0.5, 1, len(draws)) * rng.choice([-1, 1], len(draws))


# Most programs accept numbers between 0 and 1, so those come first.
_TYPICAL: dict[str, Callable[[Any, int], Any]] = {
    "real": lambda rng, probe: (
        int(rng.integers(10, 90) * (1 if probe < 10 else rng.choice([-2, 1, 5]))) / 100
    ),
    "int": lambda rng, probe: int(rng.integers(1, 7)),
    "bool": lambda rng, probe: bool(rng.integers(2)),
}


def _points_for(term: Term, inputs: Sequence[Term]) -> int:
    from pdfc.numeric.scalars import scalarize

    if term.ops & DATA or any(has_array(x.type) for x in inputs):
        # A loop, or an integral over an array, is written out as one integral for each reading.
        totals = [part for part in postorder(term) if part.op == "total"]
        is_long = term.uses("iterate") or any(has_array(total.args[0].type) for total in totals)
        return _POINTS[-1 if is_long else min(nesting(term) + 1, len(_POINTS) - 1)]
    with deep_recursion():
        return _POINTS[min(nesting(scalarize(term, inputs)[0]), len(_POINTS) - 1)]


def _seconds(function: Callable[..., Any], values: Sequence[Any], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*values)
        times.append(time.perf_counter() - start)
    return min(times)


def _brief(term: Term) -> str:
    return str(term) if term.size <= _SHOWN_SIZE else f"(a term of {term.size} nodes)"
