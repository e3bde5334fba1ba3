"""What is lost without a rule, and what does it cost?"""

from __future__ import annotations

import math
import os
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from pdfc.compiler.compiled import Options
from pdfc.errors import UsageError
from pdfc.export.tables import Table
from pdfc.export.tables import progress as counted
from pdfc.extract import costs
from pdfc.lab.arguments import Rules, rules_to_compile
from pdfc.lab.isolation import Processes
from pdfc.lab.measuring import Measurement, measure
from pdfc.lab.programs import Case, cases_of, corpus
from pdfc.lab.results import Results
from pdfc.limits import Limits
from pdfc.rewrites.rule import ComputedRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.terms.terms import Term

Submit = Callable[[tuple[str, ...], Case], "Future[Measurement]"]


@dataclass(frozen=True)
class Change:
    """One program with all the rules, and without some."""

    program: str
    baseline: Measurement
    ablated: Measurement


@dataclass(frozen=True)
class Effect:
    """What happens without the rule or group `name`. The tuples hold the names of programs.

    `size` is the geometric mean of the size without it over the size with it, where a closed form is
    neither lost nor gained. `nodes` and `seconds` are what it adds to those same programs, in all.
    """

    name: str
    matches: int
    failed: tuple[str, ...]
    lost: tuple[str, ...]
    gained: tuple[str, ...]
    larger: tuple[str, ...]
    smaller: tuple[str, ...]
    size: float | None
    nodes: int
    seconds: float
    changes: tuple[Change, ...] = field(repr=False)

    @property
    def helps(self) -> bool:
        return bool(self.failed or self.lost or self.larger)

    @property
    def note(self) -> str | None:
        """Why its row is all zeros, if it is."""
        if self.helps or self.gained or self.smaller:
            return None
        return "matched, but changed no result" if self.matches else "never matched"


class Ablation(Results[Effect]):
    """An effect for each rule or group. `baseline` has each program's name and its measurement."""

    def __init__(self, effects: Iterable[Effect], baseline: Sequence[tuple[str, Measurement]]) -> None:
        super().__init__((effect.name, effect) for effect in effects)
        self.baseline = tuple(baseline)

    def table(self) -> Table:
        counts = ("failed", "lost", "gained", "larger", "smaller")
        rows = [
            (
                *(e.name, len(e.changes), e.matches, *(len(getattr(e, count)) for count in counts)),
                *(e.size, e.nodes, round(1000 * e.seconds), e.note),
            )
            for e in self
        ]
        summary: dict[str, Any] = {
            "programs": len(self.baseline),
            "closed forms": sum(not (found.error or found.integrals) for _, found in self.baseline),
        }
        if idle := sum(e.note == "never matched" for e in self):
            summary["never matched"] = f"{idle}, so these programs say nothing of them; `diagnose` says why"
        summary |= {f"left out, {name}": found.error for name, found in self.baseline if found.error}
        return Table(
            ("without", "programs", "matches", *counts, "size", "nodes", "ms", "note"), rows, summary=summary
        )

    def details(self) -> Table:
        """A row for each compile. The baseline's have nothing under `without`."""
        runs = [(None, *entry) for entry in self.baseline]
        changed = [(effect.name, c.program, c.ablated) for effect in self for c in effect.changes]
        rows = [
            (
                without,
                name,
                *((None,) * 4 if m.error else (m.size, m.integrals, m.nodes, 1000 * m.seconds)),
                m.error,
            )
            for without, name, m in (*runs, *changed)
        ]
        return Table(("without", "program", "size", "integrals", "nodes", "ms", "error"), rows)


def ablate(
    rules: Rules = None,
    programs: object = None,
    executor: Executor | None = None,
    *,
    by: Literal["rule", "group"] = "rule",
    only: str | Iterable[str] = (),
    timeout: float = 60.0,
    jobs: int | None = None,
    cost: str | Callable[[Term], float] = "size",
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Ablation:
    """Compile the programs, by default the corpus, with `rules` and then without each rule or group in turn.

    `only` names the rules or groups to study. A compile may take `timeout` seconds. Without an `executor`,
    `jobs` run at once: by default one for each core.
    """
    import cloudpickle

    chosen = rules_to_compile(rules)
    cases = list(corpus()) if programs is None else cases_of(programs)
    omissions = _omissions(chosen, by, [only] if isinstance(only, str) else list(only))
    costs.model(cost)
    if not isinstance(timeout, int | float) or not 0 < timeout < math.inf:
        raise UsageError(f"`timeout` is a positive number of seconds, not {timeout!r}.")
    given = None if chosen == RuleSet.default() else chosen
    options = cloudpickle.dumps(Options(rules=given, cost=cost, limits=limits or Limits()))
    needed = {name for rule in chosen if isinstance(rule, ComputedRule) for name in rule.needs}
    with _submitter(executor, jobs) as submit:
        run = partial(
            _gather, lambda without, case: submit(options, without, case, timeout), progress=progress
        )
        baseline = run([((), case) for case in cases], "baseline")
        # A rule that never matched changes nothing by its absence, unless that switches off another.
        planned = [
            (name, at)
            for name, names in omissions.items()
            for at, found in enumerate(baseline)
            if not found.error and any(rule in needed or rule in found.matches for rule in names)
        ]
        results = run([(omissions[name], cases[at]) for name, at in planned], "ablate")
    changes: dict[str, list[Change]] = {name: [] for name in omissions}
    for (name, at), result in zip(planned, results, strict=True):
        changes[name].append(Change(cases[at].name, baseline[at], result))
    effects = [_effect(name, omissions[name], changes[name]) for name in omissions]
    return Ablation(effects, [(case.name, found) for case, found in zip(cases, baseline, strict=True)])


def _omissions(rules: RuleSet, by: str, only: list[str]) -> Mapping[str, tuple[str, ...]]:
    """For each row, the rules that it leaves out. Compiling never runs the group `logspace`."""
    if by not in ("rule", "group"):
        raise UsageError(f'`by` is "rule" or "group", not {by!r}.')
    studied = rules.only(*only) if only else [rule for rule in rules if rule.group != "logspace"]
    found: dict[str, tuple[str, ...]] = {}
    for rule in studied:
        row = rule.group if by == "group" and (not only or rule.group in only) else rule.name
        found[row] = (*found.get(row, ()), rule.name)
    return found


@contextmanager
def _submitter(executor: Executor | None, jobs: int | None) -> Iterator[Callable[..., Future[Measurement]]]:
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise UsageError(f"`jobs` is a whole number of at least 1, not {jobs!r}.")
    if executor is not None:
        # A Dask client has an executor, whose futures are the standard ones.
        executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        if not hasattr(executor, "submit"):
            raise UsageError(
                f"`executor` must be a concurrent.futures.Executor, not {type(executor).__name__}."
            )
        yield lambda *task: executor.submit(measure, *task)
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads, processes = ThreadPoolExecutor(jobs or cores), Processes()
    try:
        yield lambda *task: threads.submit(partial(measure, processes=processes), *task)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        processes.close()


def _gather(
    submit: Submit, tasks: list[tuple[tuple[str, ...], Case]], label: str, progress: bool | None
) -> list[Measurement]:
    futures = [submit(*task) for task in tasks]
    try:
        for _ in counted(as_completed(futures), len(futures), label, progress):
            pass
    finally:
        for future in futures:
            future.cancel()
    return [
        Measurement(error=f"the executor lost it: {error!r}") if (error := f.exception()) else f.result()
        for f in futures
    ]


def _effect(name: str, rules: tuple[str, ...], changes: list[Change]) -> Effect:
    compiled = [c for c in changes if not c.ablated.error]
    alike = [c for c in compiled if bool(c.ablated.integrals) == bool(c.baseline.integrals)]
    ratios = [c.ablated.size / c.baseline.size for c in alike]
    return Effect(
        name,
        matches=sum(c.baseline.matches.get(rule, 0) for c in changes for rule in rules),
        failed=tuple(c.program for c in changes if c.ablated.error),
        lost=tuple(c.program for c in compiled if c.ablated.integrals and not c.baseline.integrals),
        gained=tuple(c.program for c in compiled if c.baseline.integrals and not c.ablated.integrals),
        larger=tuple(c.program for c in alike if _cost(c.ablated) > _cost(c.baseline)),
        smaller=tuple(c.program for c in alike if _cost(c.ablated) < _cost(c.baseline)),
        size=statistics.geometric_mean(ratios) if ratios else None,
        nodes=sum(c.baseline.nodes - c.ablated.nodes for c in alike),
        seconds=sum(c.baseline.seconds - c.ablated.seconds for c in alike),
        changes=tuple(changes),
    )


def _cost(found: Measurement) -> tuple[int, int]:
    return found.integrals, found.size
