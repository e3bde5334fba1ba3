"""From a checked program to its density as terms: elaborate, derive, look for point masses, simplify."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pdfc.compiler.derivation import derive
from pdfc.compiler.elaborator import elaborate
from pdfc.compiler.existence import Obstacle, obstacles_to_density, obstacles_to_normalising
from pdfc.egraph.report import Report
from pdfc.errors import UnsupportedError
from pdfc.extract import costs
from pdfc.extract.checks import fault_in
from pdfc.frontend.program import Program
from pdfc.limits import Limits
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.terms import ZERO, Term, make, summed, var


@dataclass(frozen=True)
class Options:
    """The arguments of `pdfc.compile`. `rules` is None for the default ones, which keeps a pickle small."""

    simplify: bool = True
    normalize: bool = False
    atoms: bool = False
    rules: RuleSet | None = None
    cost: str | Callable[[Term], float] = "size"
    limits: Limits = Limits()  # noqa: RUF009

    @property
    def rule_set(self) -> RuleSet:
        return RuleSet.default() if self.rules is None else self.rules


@dataclass(frozen=True)
class Compiled:
    """Terms over the `result` variables and the parameters.

    `atoms` is the probability of exactly the result, for a real result compiled with `atoms=True`.
    An obstacle names the values of the parameters at which there is no density.
    """

    program: Program
    options: Options
    result: tuple[Term, ...]
    raw: Term
    expr: Term
    atoms: Term
    obstacles: tuple[Obstacle, ...]
    report: Report

    @property
    def parameters(self) -> tuple[Term, ...]:
        return tuple(var(name, type_) for name, type_ in self.program.params.items())


@dataclass(frozen=True)
class Trace:
    """The runs behind a density, with their trails and e-graphs. The first starts from `goal`."""

    goal: Term
    derivation: Run
    derived: Term
    simplification: Run


def compile_program(
    program: Program, options: Options, explain: bool = False, watch: bool = False
) -> tuple[Compiled, Trace]:
    """`explain` and `watch` are those of `Run`."""
    cost = costs.model(options.cost)
    with deep_recursion():
        clock = Report()
        with clock.timing("elaborate"):
            elaborated = elaborate(program)
        result = elaborated.result
        derivation = derive(
            elaborated.goal, elaborated.places, list(result), options.rule_set, explain, watch
        )
        run = Run(options.rule_set, options.limits, explain, watch)
        report = run.report = derivation.run.report
        report.times = clock.times | report.times
        raw, atoms = derivation.density, derivation.atoms if options.atoms else ZERO
        obstacles = obstacles_to_density(program, derivation.defects, options.atoms)
        if options.normalize:
            mass = raw_mass(program)
            obstacles += obstacles_to_normalising(program, mass)
            raw, atoms = make("div", raw, mass), atoms if atoms is ZERO else make("div", atoms, mass)
        expr = raw
        if options.simplify:
            with report.timing("simplify"):
                expr = Simplifier(run, cost).density(
                    raw, result, nonzero=[o.mass for o in obstacles if o.needed]
                )
                if atoms is not ZERO:
                    aside = Run(options.rule_set, options.limits)
                    atoms = Simplifier(aside, cost).density(atoms, result, generic=False)
        compiled = Compiled(program, options, result, raw, expr, atoms, obstacles, report)
        if fault := fault_in(expr, _scope(compiled)):
            raise UnsupportedError(
                f"The rules gave a term that is no density: {fault}.", advice="Check your own rules."
            )
    return compiled, Trace(elaborated.goal, derivation.run, derivation.density, run)


def raw_mass(program: Program) -> Term:
    """The total mass, point masses included, as the compiler gives it: the density of `let _ = e in ()`."""
    with deep_recursion():
        elaborated = elaborate(program, mass_only=True)
        return derive(elaborated.goal, elaborated.places, [], RuleSet.default()).density


def _scope(compiled: Compiled) -> Term:
    """A number in which just the variables that a density may have are free."""
    return summed(make("bracket", make("eq", v, v)) for v in (*compiled.result, *compiled.parameters))
