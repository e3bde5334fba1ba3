"""The options of each command."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from pdfc.cli import actions
from pdfc.compiler.explanation import PHASES
from pdfc.density import FORMULAS
from pdfc.extract.costs import MODELS
from pdfc.limits import Limits

# What follows one of these is its value even if it starts with a minus sign.
_TAKE_ANY_VALUE = ("-e", "--at")
_OF_THE_LAW = ("mass", "logmass", "mean", "var")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    words, joined = iter(argv), []
    for word in words:
        value = next(words, None) if word in _TAKE_ANY_VALUE else None
        joined += [word] if value is None else [word, value] if value[:1] != "-" else [f"{word}={value}"]
    arguments = _parser().parse_args(joined)
    refuse = arguments.parser.error
    if bool(arguments.file) == (arguments.text is not None):
        refuse("give either a FILE (- for standard input) or -e PROGRAM")
    if arguments.command == "compile":
        at_points = [query for query in arguments.query if query in actions.AT_POINTS]
        if arguments.query and bool(arguments.at) != bool(at_points):
            refuse(
                f"--query {(at_points or arguments.query)[0]} {'takes no' if arguments.at else 'needs'} --at"
            )
        if arguments.formula and (arguments.at or arguments.query):
            refuse("--formula prints a formula, so it takes no --query and no --at")
        if (arguments.at or arguments.query) and arguments.format in ("latex", "python"):
            refuse(f"--format {arguments.format} is for the formula, not for values")
        if arguments.formula and arguments.format in ("python", "json"):
            refuse("--formula prints text or latex")
        is_formula = not (arguments.at or arguments.query) and arguments.format in ("text", "latex")
        if arguments.digits is not None and not is_formula:
            refuse("--digits is for a formula as text or latex")
    return arguments


class _Version(argparse.Action):
    """Looks the version up only when asked, since that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *details: Any, **named: Any) -> None:
        import pdfc

        print(f"pdfc {pdfc.__version__}")
        parser.exit()


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 0")
    return int(text)


def _assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (sign and name.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pdfc", description="Compile a probabilistic program to its density."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(
        name: str, run: Callable[[argparse.Namespace], int | None], purpose: str
    ) -> Callable[..., Any]:
        own = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        own.set_defaults(run=run, parser=own)
        add = own.add_argument
        what = "programs, or a folder of them" if name == "compare" else "a program"
        add(
            "file",
            metavar="FILE",
            nargs="*" if name == "compare" else "?",
            help=f"{what}; - for standard input",
        )
        add("-e", metavar="PROGRAM", dest="text", help="the program itself")
        add(
            "--param",
            metavar="NAME=VALUE",
            type=_assignment,
            action="append",
            default=[],
            help="fix a parameter",
        )
        add(
            "--data",
            metavar="FILE",
            action="append",
            default=[],
            help="take arrays from the columns of a CSV file",
        )
        add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark of the data: . or ,")
        if name != "sample":
            _add_compiling(add, is_comparing=name == "compare")
        else:
            add("--rules", metavar="FILE", action="append", default=[], help="use the declarations of a file")
        if name in ("compare", "sample", "plot"):
            add("--seed", type=_count, default=None if name == "sample" else 0, help="for the random draws")
        return add

    add = command("compile", actions.compile_, "print the density, or its values")
    add(
        "--at",
        metavar="Z",
        action="append",
        default=[],
        help="a point, such as -1.5, 1,true or 'inl(2)'; or a column",
    )
    add(
        "--query",
        choices=(*actions.AT_POINTS, *_OF_THE_LAW),
        action="append",
        default=[],
        help="what to compute; with --at the default is pdf",
    )
    add("--formula", choices=FORMULAS, help="print the formula of this, not of the density")
    add("--digits", type=_count, metavar="N", help="round the numbers of the formula to decimals")
    add("--format", choices=("text", "latex", "python", "json"), default="text")

    add = command(
        "compare", actions.compare_, "set raw beside simplified, or one rule set or cost beside another"
    )
    add("--baseline-rules", metavar="FILE", action="append", default=[], help="add to the first rule set")
    add(
        "--baseline-without", metavar="NAME", action="append", default=[], help="take from the first rule set"
    )
    add("--format", choices=("text", "json", "csv"), default="text")
    add("--html", metavar="FILE", help="also write a page with formulas, plots and the rules that matched")

    add = command("fit", actions.fit, "estimate the parameters from data, with their standard errors")
    add(
        "--start",
        metavar="NAME=VALUE",
        type=_assignment,
        action="append",
        default=[],
        help="where the search starts",
    )
    add(
        "--column",
        metavar="NAME",
        action="append",
        default=[],
        help="the column of the results; one for each part",
    )
    add("--format", choices=("text", "json", "csv"), default="text")

    add = command("explain", actions.explain, "list the rules that lead from the program to its density")
    add("--phase", choices=PHASES, help="only the steps up to the raw density, or only those after it")
    add("--names", action="store_true", help="only the name of each step's rule")
    add("--format", choices=("text", "json", "csv"), default="text")

    add = command("sample", actions.sample, "print draws from the program, without its failed runs")
    add("-n", "--size", type=_count, default=10, metavar="N", help="how many (default 10)")
    add("--format", choices=("text", "json", "csv"), default="text")

    add = command("plot", actions.plot, "draw the density over a histogram of the program's runs")
    add("-o", "--output", metavar="FILE", help="a .png, .svg or .pdf; by default named after the program")
    add("-n", "--samples", type=_count, default=50_000, metavar="N", help="runs (default 50000); 0 for none")
    add("--show", action="store_true", help="open a window")

    commands.add_parser("rules", help="study rewrite rules: list, check, diagnose, ablate and more")
    return parser


def _add_compiling(add: Callable[..., Any], is_comparing: bool) -> None:
    if is_comparing:
        add("--cost", choices=list(MODELS), action="append", default=[], help="give two to compare them")
    else:
        add("--cost", choices=list(MODELS), default="size", help="what to minimise (default size)")
        add("--raw", action="store_true", help="do not simplify")
    add("--normalize", action="store_true", help="divide by the total mass")
    add("--atoms", action="store_true", help="allow point masses in a real result")
    add("--rules", metavar="FILE", action="append", default=[], help="add the rules of a file")
    add("--without", metavar="NAME", action="append", default=[], help="leave out a rule or a group")
    for name, default in vars(Limits()).items():
        add(f"--max-{name}", type=_count, default=default, metavar="N", help=f"a budget (default {default})")
