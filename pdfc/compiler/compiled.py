"""From a checked program to its density as terms: elaborate, derive, look for point masses, simplify."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pdfc.compiler.derivation import derive
from pdfc.compiler.elaborator import elaborate
from pdfc.compiler.existence import Obstacle, obstacles_to_density, obstacles_to_normalising
from pdfc.compiler.survey import ARRAY_FORMS, nodes_of
from pdfc.egraph.report import Report
from pdfc.errors import Span, UnsupportedError
from pdfc.extract import costs
from pdfc.extract.checks import fault_in
from pdfc.frontend.program import Program
from pdfc.frontend.unrolling import unrolled
from pdfc.limits import Limits
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.declared import unfolded
from pdfc.terms.terms import DATA, DECLARED, ZERO, Term, make, postorder, summed, var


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

    def unfolded(self) -> Compiled:
        """In the built-in language, which is all that the evaluators know, and with no rule that leads out of it."""
        rules = self.options.rules
        if not ((self.raw.ops | self.expr.ops | self.atoms.ops) & DECLARED or (rules and rules.declarations)):
            return self
        plain = rules and RuleSet(rule for rule in rules if not rule.declared)
        raw, expr, atoms = map(unfolded, (self.raw, self.expr, self.atoms))
        return replace(self, options=replace(self.options, rules=plain), raw=raw, expr=expr, atoms=atoms)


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
    """`explain` and `watch` are those of `Run`. Loops that no rule closes are written out."""
    try:
        return _compiled(program, options, explain, watch, written_out=False)
    except UnsupportedError as refusal:
        with _also_written_out(program, refusal):
            return _compiled(program, options, explain, watch, written_out=True)


@contextmanager
def _also_written_out(program: Program, refusal: UnsupportedError) -> Iterator[None]:
    """If that fails too, the error has both reasons."""
    if not any(node.op in ARRAY_FORMS for node in nodes_of(program.body)):
        raise refusal
    try:
        yield
    except UnsupportedError as second:
        cause = refusal.cause if second.cause == refusal.cause else f"{refusal.cause} {second.cause}"
        raise UnsupportedError(cause, refusal.span or second.span, second.advice or refusal.advice) from None


def _refuse_open_loops(term: Term, places: Mapping[Term, Span]) -> None:
    """What stays of a loop or of an array of draws is an integral in as many dimensions as there are data."""
    for part in postorder(term) if term.integrals and term.ops & DATA else ():
        if part.op == "iterate":
            cause = (
                "No rule closes this loop: a turn changes the shape of its state's density, and the state is "
                "neither one bounded int nor a tuple of ints and bools with at most 16 values."
            )
            raise UnsupportedError(cause, places.get(part.args[0]))
        if part.op == "total" and part.args[0].type.element:
            cause = "No rule integrates this array of draws out: a factor or the result ties several of its elements."
            raise UnsupportedError(cause, places.get(part.args[0]))


def _compiled(
    program: Program, options: Options, explain: bool, watch: bool, written_out: bool
) -> tuple[Compiled, Trace]:
    cost = costs.model(options.cost)
    with deep_recursion():
        clock = Report()
        with clock.timing("elaborate"):
            elaborated = elaborate(program, written_out=written_out)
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
            mass = _raw_mass(program, written_out)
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
            _refuse_open_loops(make("add", expr, atoms), elaborated.places)
        compiled = Compiled(program, options, result, raw, expr, atoms, obstacles, report)
        if fault := fault_in(expr, _scope(compiled)):
            raise UnsupportedError(
                f"The rules gave a term that is no density: {fault}.", advice="Check your own rules."
            )
    return compiled, Trace(elaborated.goal, derivation.run, derivation.density, run)


def raw_mass(program: Program) -> Term:
    """The total mass, point masses included, as the compiler gives it: the density of `let _ = e in ()`."""
    try:
        mass = unfolded(_raw_mass(program, written_out=False))
        if mass.ops & DATA and _can_be_written_out(program):
            with deep_recursion():
                _refuse_open_loops(Simplifier(Run(RuleSet.default(), Limits())).remove_integrals(mass), {})
    except UnsupportedError as refusal:
        with _also_written_out(program, refusal):
            return unfolded(_raw_mass(program, written_out=True))
    return mass


def _can_be_written_out(program: Program) -> bool:
    try:
        unrolled(program)
    except UnsupportedError:
        return False
    return True


def _raw_mass(program: Program, written_out: bool) -> Term:
    with deep_recursion():
        elaborated = elaborate(program, mass_only=True, written_out=written_out)
        return derive(elaborated.goal, elaborated.places, [], RuleSet.default()).density


def _scope(compiled: Compiled) -> Term:
    """A number in which just the variables that a density may have are free."""
    return summed(make("bracket", make("eq", v, v)) for v in (*compiled.result, *compiled.parameters))
