"""Why does an integral stay, and why did a rule not fire?"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pdfc.compiler.cautions import compiling_again
from pdfc.compiler.compiled import Options, compile_program
from pdfc.compiler.explanation import explanation_of, steps_of
from pdfc.density import Density
from pdfc.errors import UsageError
from pdfc.frontend.checker import load_program
from pdfc.frontend.program import Translated
from pdfc.frontend.reading import parse_term
from pdfc.lab.arguments import Rules, rule_set, rules_to_compile
from pdfc.lab.diagnosis.findings import Diagnosis, OpenIntegral
from pdfc.lab.diagnosis.integrals import Placed, open_integrals
from pdfc.lab.diagnosis.nearness import near_entries
from pdfc.lab.diagnosis.patterns import left_side
from pdfc.lab.diagnosis.uses import use_of
from pdfc.limits import Limits
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier import phases
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.terms import Term

_FOR_A_TERM = 2  # entries that are shown
# No program starts so.
_AN_INTEGRAL = re.compile(r"\s*(integral\s*\(|sum\s*\(\s*\w+\s*,)")


def diagnose(
    program: object,
    rules: Rules = None,
    *,
    normalize: bool = False,
    atoms: bool = False,
    limits: Limits | None = None,
) -> Diagnosis:
    """Each integral that stays, with the entries of the table that came near; and what became of your own rules.

    `program` may also be a `Density`, which brings its options, a term, or the text of an integral.
    """
    if not isinstance(limits, Limits | None):
        raise UsageError(f"`limits` must be a Limits, not {type(limits).__name__}.")
    options = program._compiled.options if isinstance(program, Density) else Options()
    options = replace(
        options,
        simplify=True,
        normalize=normalize or options.normalize,
        atoms=atoms or options.atoms,
        rules=options.rules if rules is None else rule_set(rules),
        limits=limits or options.limits,
    )
    declared = options.rule_set.declarations
    if isinstance(program, str) and _AN_INTEGRAL.match(program):
        program = parse_term(program, declared=declared)
    with deep_recursion():
        if isinstance(program, Term):
            return _of_term(program, options)
        rules_to_compile(options.rule_set)
        if isinstance(program, Density):
            with compiling_again():
                compiled, trace = compile_program(program._compiled.program, options, explain=True)
        else:
            checked = (
                program.with_data()[0] if isinstance(program, Translated) else load_program(program, declared)
            )
            compiled, trace = compile_program(checked, options, explain=True)
        runs, fired = [trace.derivation, trace.simplification], explanation_of(compiled, trace).names
        return _diagnosis([compiled.expr, compiled.atoms], compiled.result, runs, fired)


def _of_term(term: Term, options: Options) -> Diagnosis:
    run = Run(options.rule_set, options.limits, explain=True)
    result = Simplifier(run).exactly(term)
    return _diagnosis([result], (), [run], [step.rule for step in steps_of(term, run.trail, "simplify")])


def _diagnosis(
    terms: Sequence[Term], result: Sequence[Term], runs: Sequence[Run], fired: list[str]
) -> Diagnosis:
    run = runs[-1]
    rules, table = run.plan.rules, run.plan.equations(phases.TABLE).patterns
    staying = open_integrals(terms, result, rules, run.limits)
    integrals = [_described(placed, table) for placed in staying]
    counts, builtin = Counter(fired), RuleSet.default()
    uses = [use_of(rule, runs, counts[rule.name], staying) for rule in rules if rule not in builtin]
    return Diagnosis(terms[0], integrals, uses, run.report.stop_reason)


def _described(placed: Placed, table: Sequence[PatternRule]) -> OpenIntegral:
    integral, facts = placed.integral, placed.facts
    near = {entry.name: entry for entry in near_entries(integral, facts, table)}
    parts = [integral.with_args([*integral.args[:-1], term]) for term in placed.terms]
    for number, part in enumerate(parts, 1):
        for entry in near_entries(part, facts, table)[:_FOR_A_TERM]:
            near.setdefault(entry.name, replace(entry, reason=f"for term {number}, {entry.reason}"))
    terms = tuple(left_side(part, None, facts).text for part in parts)
    left = left_side(integral, placed.written, facts)
    return OpenIntegral(integral, *left, tuple(near.values()), terms, placed.note)
