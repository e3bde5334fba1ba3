"""`pdfc rules ...`"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from pdfc.cli.actions import fixed_program
from pdfc.errors import UsageError
from pdfc.export.tables import Table, Tabular, progress
from pdfc.export.writing import check_output, write_file
from pdfc.frontend.files import decode
from pdfc.frontend.reading import parse_term
from pdfc.lab.ablation import ablate
from pdfc.lab.arguments import rule_set
from pdfc.lab.checking import check
from pdfc.lab.derivability import derivable
from pdfc.lab.diagnosis.diagnosing import diagnose
from pdfc.lab.discovery import OPERATORS, discover
from pdfc.lab.listing import axioms, catalogue, listing, markdown
from pdfc.lab.programs import Case, cases_of
from pdfc.lab.proofs import prove
from pdfc.lab.recording import record_compile, record_simplify
from pdfc.lab.soundness.verdicts import Verdicts
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.ruleset import RuleSet

Arguments = argparse.Namespace

_TABLES = ("text", "json", "csv")
_UNDECIDED = 3


def main(argv: Sequence[str] | None = None) -> int:
    """`argv` is what follows `pdfc rules`. The exit status; a `pdfc.Error` is left to the caller."""
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    status: int | None = arguments.run(arguments)
    return status or 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pdfc rules", description="Tools for research on rewrite rules.")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(
        name: str, run: Callable[[Arguments], int | None], purpose: str, formats: Sequence[str] = _TABLES
    ) -> Callable[..., object]:
        own = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        own.set_defaults(run=run, equations=[])
        add = own.add_argument
        add("--rules", metavar="FILE", action="append", default=[], help="add the rules of a file")
        add("--without", metavar="NAME", action="append", default=[], help="leave out a rule or group")
        add("--format", choices=formats, default=formats[0])
        if name not in ("diagnose", "discover", "export"):
            add("subjects", metavar="NAME", nargs="*", help="only this rule, group or rule file")
        if name in ("check", "prove", "derive"):
            add("-e", metavar="RULE", dest="equations", action="append", default=[], help="only this rule")
        if name in ("check", "ablate"):
            add(
                "--programs",
                metavar="PATH",
                action="append",
                default=[],
                help="a program, or a folder of them",
            )
        if name in ("derive", "discover"):
            what = "count what computed rules can show as derivable"
            add("--computed", action=argparse.BooleanOptionalAction, default=name == "discover", help=what)
        if name in ("check", "prove", "discover"):
            add("--seed", type=int, default=0)
        if name not in ("list", "diagnose", "export"):
            add("--progress", action=argparse.BooleanOptionalAction, help="by default only on a terminal")
        return add

    command("list", _list, "show each rule as an equation", (*_TABLES, "markdown"))
    command("check", _check, "look for a counterexample to each rule; the exit status is 1 if one is found")
    add = command("prove", _prove, "look for a proof of each rule; the exit status is 0 if all are proved")
    add("--effort", type=float, default=1.0, metavar="FACTOR", help="multiplies the budget of each proof")
    add("--no-refute", dest="refute", action="store_false", help="do not check a rule that has no proof")
    add("--axioms", action="store_true", help="show what the proofs take on trust, and prove nothing")
    add = command("ablate", _ablate, "measure what is lost without each rule, and what it costs")
    add("-e", metavar="PROGRAM", dest="texts", action="append", default=[], help="a program, not the corpus")
    add("--by", choices=("rule", "group"), default="rule")
    add("--details", action="store_true", help="a row for each compile")
    add("--jobs", type=int, metavar="N", help="compiles at a time; by default one for each core")
    add("--timeout", type=float, default=60.0, metavar="SECONDS", help="for one compile (default 60)")
    command("derive", _derive, "say whether the other rules imply each rule")
    add = command("diagnose", _diagnose, "say why an integral stays, and why a rule of your own did not fire")
    add("file", metavar="FILE", nargs="?", help="a program; - for standard input")
    add("-e", metavar="PROGRAM", dest="text", help="the program itself")
    add("--term", metavar="TERM", help="a term to simplify, in place of a program")
    add("--param", metavar="NAME=VALUE", action="append", default=[], help="fix a parameter")
    add("--normalize", action="store_true", help="divide by the total mass")
    add("--atoms", action="store_true", help="allow point masses in a real result")
    add = command("discover", _discover, "find true equations that the rules lack", (*_TABLES, "rules"))
    add("--operators", default=",".join(OPERATORS), metavar="LIST", help="default: %(default)s")
    add("--constants", default="0,1", metavar="LIST", help="default: %(default)s")
    add("--size", type=int, default=5, metavar="N", help="nodes in a left side (default 5)")
    add("--variables", type=int, default=2, metavar="N", help="of each sort (default 2)")
    add("--no-conditions", dest="conditions", action="store_false", help="propose none, such as ?a > 0")
    add("-o", "--output", metavar="FILE", help="write a rule file")
    add = command(
        "export", _export, "write out the e-graphs of a run", ("text", "csv", "dot", "json", "egglog")
    )
    add("file", metavar="FILE", nargs="?", help="a program; - for standard input")
    add("-e", metavar="PROGRAM", dest="text", help="the program itself")
    add("--term", metavar="TERM", help="a term to simplify, in place of a program")
    add("--graph", type=int, metavar="N", help="for dot and json; by default the one that gave the result")
    add("-o", "--output", metavar="FILE")
    return parser


def _rules_and_subjects(arguments: Arguments) -> tuple[RuleSet, RuleSet, RuleSet]:
    """The rules in force; those among them that the arguments name; and the user's own."""
    subjects = getattr(arguments, "subjects", [])
    if written := next((name for name in subjects if "=>" in name), None):
        raise UsageError(
            f"`{written}` is a rule, not the name of one or of a file.", advice="Put `-e` before it."
        )
    paths = [name for name in subjects if "." in name or Path(name).name != name]
    # A file or an equation may call what the files before it declare.
    added, named = RuleSet(), RuleSet()
    for path in arguments.rules:
        added += RuleSet.load(path, using=added)
    for path in paths:
        named += RuleSet.load(path, using=added + named)
    for number, text in enumerate(arguments.equations, 1):
        named += rule_set(text, f"rule-{number}" if len(arguments.equations) > 1 else "rule", added + named)
    own = named + added
    # Built-in rules go first, so that a file can replace one.
    builtin = RuleSet.default()
    theirs = [name for name in arguments.without if name in builtin or name in builtin.groups]
    rules = (builtin.without(*theirs) + own).without(*(n for n in arguments.without if n not in theirs))
    chosen = RuleSet([*rules.only(*(name for name in subjects if name not in paths))]) + named
    if (subjects or arguments.equations) and not chosen:
        raise UsageError(f"There is no rule in {', '.join(paths) or 'that text'}.")
    return rules, chosen.where(rules.__contains__), own.where(rules.__contains__)


def _show(result: Table | Tabular, format_: str) -> None:
    text = {"text": result.__str__, "json": result.to_json, "csv": result.to_csv}[format_]()
    print(text.rstrip("\n"))


def _list(arguments: Arguments) -> None:
    rules, named, _ = _rules_and_subjects(arguments)
    if arguments.format in ("text", "markdown"):
        print(markdown(named or rules) if arguments.format == "markdown" else listing(named or rules))
    else:
        _show(catalogue(named or rules), arguments.format)


def _check(arguments: Arguments) -> int:
    rules, named, own = _rules_and_subjects(arguments)
    programs = [Path(path) for path in arguments.programs]
    verdicts = check(
        named or own or rules, programs=programs, seed=arguments.seed, progress=arguments.progress
    )
    _show(verdicts, arguments.format)
    return _status(verdicts)


def _prove(arguments: Arguments) -> int:
    if arguments.axioms:
        if arguments.format == "text":
            print("\n".join(f"{name}: {statement}" for name, statement in axioms().rows))
        else:
            _show(axioms(), arguments.format)
        return 0
    rules, named, own = _rules_and_subjects(arguments)
    options = {name: getattr(arguments, name) for name in ("effort", "refute", "seed", "progress")}
    _show(verdicts := prove(named or own or rules, **options), arguments.format)
    return _status(verdicts)


def _status(verdicts: Verdicts) -> int:
    statuses = {verdict.status for verdict in verdicts}
    return 1 if "unsound" in statuses else _UNDECIDED if statuses & {"untested", "unknown"} else 0


def _ablate(arguments: Arguments) -> None:
    rules, named, own = _rules_and_subjects(arguments)
    studied = named or own
    whole = [
        g for g in studied.groups if arguments.by == "group" and len(studied.only(g)) == len(rules.only(g))
    ]
    programs: list[Case] = cases_of([*map(Path, arguments.programs), *arguments.texts])
    result = ablate(
        rules,
        programs or None,
        by=arguments.by,
        only=[*whole, *(rule.name for rule in studied if rule.group not in whole)],
        timeout=arguments.timeout,
        jobs=arguments.jobs,
        progress=arguments.progress,
    )
    _show(result.details() if arguments.details else result, arguments.format)


def _derive(arguments: Arguments) -> None:
    rules, named, own = _rules_and_subjects(arguments)
    # One that is asked for by name gets the error that says why it has no answer.
    subjects = [
        r for r in named or own or rules if isinstance(r, PatternRule) or r.name in arguments.subjects
    ]
    rows = [
        (rule.name, rule.group, derivable(rule, rules, computed=arguments.computed))
        for rule in progress(subjects, len(subjects), "derive", arguments.progress)
    ]
    _show(Table(("rule", "group", "derivable"), rows), arguments.format)


def _diagnose(arguments: Arguments) -> None:
    rules = _rules_and_subjects(arguments)[0]
    if [arguments.file, arguments.text, arguments.term].count(None) != 2:
        raise UsageError("Give exactly one of FILE, -e PROGRAM and --term TERM.")
    if arguments.term is not None and (arguments.param or arguments.normalize or arguments.atoms):
        raise UsageError("--param, --normalize and --atoms are for a program, not for --term.")
    if arguments.term is not None:
        subject: object = parse_term(arguments.term, declared=rules.declarations)
    else:
        subject = fixed_program(arguments.file, arguments.text, arguments.param, rules)
    _show(diagnose(subject, rules, normalize=arguments.normalize, atoms=arguments.atoms), arguments.format)


def _discover(arguments: Arguments) -> None:
    if arguments.output:
        check_output(arguments.output, arguments.rules, is_rules=True)
    found = discover(
        arguments.operators,
        arguments.size,
        rules=_rules_and_subjects(arguments)[0],
        variables=arguments.variables,
        constants=arguments.constants.replace(",", " ").split(),
        computed=arguments.computed,
        conditions=arguments.conditions,
        seed=arguments.seed,
        progress=arguments.progress,
    )
    if arguments.format == "rules":
        print(found.to_rules(), end="")
    else:
        _show(found, arguments.format)
    if arguments.output:
        found.write(arguments.output)


def _export(arguments: Arguments) -> None:
    rules = _rules_and_subjects(arguments)[0]
    if [arguments.file, arguments.text, arguments.term].count(None) != 2:
        raise UsageError("Give exactly one of FILE, -e PROGRAM and --term TERM.")
    if arguments.output:
        check_output(arguments.output, filter(None, [arguments.file, *arguments.rules]))
    if arguments.term is not None:
        recording = record_simplify(arguments.term, rules=rules)
    elif arguments.file == "-":
        recording = record_compile(decode(sys.stdin.buffer.read(), "standard input"), rules=rules)
    else:
        recording = record_compile(Path(arguments.file) if arguments.file else arguments.text, rules=rules)
    writers: dict[str, Callable[[], str]] = {
        "text": recording.__str__,
        "csv": recording.to_csv,
        "dot": lambda: recording.to_dot(arguments.graph),
        "json": lambda: recording.to_egraph_json(arguments.graph),
        "egglog": recording.to_egglog,
    }
    text = writers[arguments.format]().rstrip("\n") + "\n"
    if arguments.output:
        write_file(arguments.output, text)
    else:
        print(text, end="")
