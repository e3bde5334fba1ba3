"""What each command does."""

from __future__ import annotations

import io
import os
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pdfc.cli.data import read_columns
from pdfc.cli.values import read_value, write_value
from pdfc.compile import compile
from pdfc.density import Density
from pdfc.errors import UsageError
from pdfc.export.tables import Table, Tabular, to_json
from pdfc.export.writing import check_output, write_file
from pdfc.frontend.checker import check_text, load_program
from pdfc.frontend.files import decode
from pdfc.frontend.program import Program
from pdfc.limits import MAX_FILE_BYTES, Limits
from pdfc.queries import binding, points
from pdfc.queries.indices import check_indices
from pdfc.rewrites.ruleset import RuleSet
from pdfc.terms.printer import show
from pdfc.terms.sizes import printed_size
from pdfc.terms.types import REAL, Type, has_array

AT_POINTS = ("pdf", "logpdf", "pmf", "cdf", "sf", "ppf")
_DRAWS_AT_ONCE = 100_000


def compile_(arguments: Namespace) -> None:
    density = _density(arguments)
    queries = list(dict.fromkeys(arguments.query)) or ["pdf"] * bool(arguments.at)
    answers = {query: _answers(density, query, arguments) for query in queries}
    if arguments.format == "json":
        asked: dict[str, Any] = {"at": arguments.at, "queries": answers} if len(queries) > 1 else {}
        if len(queries) == 1:
            asked = {"query": queries[0], "at": arguments.at, "values": answers[queries[0]]}
        print(to_json(_description(density) | asked))
    elif queries:
        for query, values in answers.items():
            places = [f"({text})" for text in arguments.at] if query in AT_POINTS else [""]
            for place, value in zip(places, values, strict=True):
                print(f"{query}{place}: " * (len(queries) > 1) + write_value(value))
    elif arguments.format == "python":
        print(density.to_python().rstrip("\n"))
    else:
        print("\n".join(_formulas(density, arguments)))


def _answers(density: Density, query: str, arguments: Namespace) -> list[Any]:
    if query not in AT_POINTS:
        return [getattr(density, query)()]
    values = [_point(text, REAL if query == "ppf" else density.type, arguments) for text in arguments.at]
    for text, value in zip(arguments.at, values, strict=True):
        if query == "ppf" and not 0 <= value <= 1:
            advice = "For 95%, write `--at 0.95`."
            raise UsageError(f"`--query ppf` takes a probability from 0 to 1, not {text}.", advice=advice)
    return [getattr(density, query)(value) for value in values]


def _formulas(density: Density, arguments: Namespace) -> list[str]:
    from pdfc.export.typesetting import latex

    digits, is_latex = arguments.digits, arguments.format == "latex"
    if arguments.formula:
        found = density.formula(arguments.formula)
        parts = found if isinstance(found, tuple) else [found]
        return [part.latex(digits) if is_latex else part.text(digits) for part in parts]
    compiled, write = density._for_reading(digits), latex if is_latex else show
    atoms = [f"{'%' if is_latex else '#'} point masses: {write(compiled.atoms, digits)}"] * arguments.atoms
    return [write(compiled.expr, digits), *atoms]


def _point(text: str, type_: Type, arguments: Namespace) -> Any:
    """An array may be given as the name of a column."""
    if type_.element and arguments.data and "[" not in text:
        return read_columns(arguments.data, {_text(text): type_}, arguments.decimal)[_text(text)]
    return read_value(text, type_)


def _description(density: Density) -> dict[str, Any]:
    report = density.report
    return {
        "density": density.expr,
        "atoms": density.atoms,
        "type": density.type,
        "result": [variable.value for variable in density._compiled.result],
        "params": density.params,
        "size": printed_size(density.expr),
        "integrals": density.expr.integrals,
        "report": {name: getattr(report, name) for name in ("stop_reason", "iterations", "nodes", "matches")},
    }


def compare_(arguments: Namespace) -> int:
    from pdfc.lab.comparison import Comparisons, compare  # the laboratory is slow to import

    if arguments.html:
        _check_page(
            arguments.html, [*arguments.file, *arguments.data, *arguments.rules, *arguments.baseline_rules]
        )
    paths = [Path(name) for name in arguments.file]
    first = _rules(arguments.baseline_rules, arguments.baseline_without)
    second = _rules(arguments.rules, arguments.without)
    subject: Any
    if len(paths) > 1 or (paths and paths[0].is_dir()):
        if arguments.data:
            raise UsageError("--data is for one program.", advice="Give arrays as --param y=[1,2,3].")
        subject = paths if len(paths) > 1 else paths[0]
        params = {_text(name): read_value(text, None) for name, text in arguments.param}
    else:
        subject = _program(next(iter(arguments.file), None), arguments.text, first, second)
        params = _params(subject, arguments)
    rules: Any = {"baseline" if first is not None else "built-in": first, "changed": second}
    if first is None and (second is None or len(arguments.cost) > 1):
        rules = second
    cost = arguments.cost if len(arguments.cost) > 1 else next(iter(arguments.cost), "size")
    result = compare(
        subject, rules=rules, cost=cost, params=params, random_state=arguments.seed, **_options(arguments)
    )
    if arguments.html:
        write_file(arguments.html, result.to_html())
    _show(result, arguments.format)
    if isinstance(result, Comparisons) and result.errors:
        print(f"pdfc: error: These programs did not compile: {', '.join(result.errors)}.", file=sys.stderr)
        return 1
    return 0


def fit(arguments: Namespace) -> int:
    from pdfc.cli.fitting import known_and_observed, starts

    rules = _rules(arguments.rules, arguments.without)
    program = _program(arguments.file, arguments.text, rules)
    fixed, given = _assigned(program, arguments.param), _assigned(program, arguments.start)
    open_ = {name: type_ for name, type_ in program.params.items() if name not in fixed | given}
    known, data = known_and_observed(program, open_, arguments)
    density = _compiled(program, rules, arguments).bind(**fixed | known)
    result = density.fit(*data, **starts(density, data, given))
    if arguments.format == "text":
        print(result)
    else:
        _show(result.table(), arguments.format)
    return int(not result.converged)


def explain(arguments: Namespace) -> None:
    steps = _density(arguments).explain(arguments.phase)
    if arguments.format == "text":
        print("\n".join(steps.names) if arguments.names else steps)
    elif arguments.names:
        _show(Table(["phase", "rule"], [(step.phase, step.rule) for step in steps]), arguments.format)
    else:
        lines = [(step.phase, step.rule, step.before, step.after) for step in steps]
        _show(Table(["phase", "rule", "before", "after"], lines), arguments.format)


def sample(arguments: Namespace) -> None:
    """A program is compiled only if rejection fails, so that one with no density can be sampled too."""
    from pdfc.compiler.elaborator import result_variables
    from pdfc.queries.sampling import Sampler

    rules = _rules(arguments.rules, ())
    program = _program(arguments.file, arguments.text, rules)
    given = _params(program, arguments)
    _require_all(given, program.params)
    values = {name: binding.parameter_value(name, v, program.params[name], True) for name, v in given.items()}
    check_indices(program, values)
    arrays = {name: values.pop(name) for name, type_ in program.params.items() if has_array(type_)}
    program = binding.with_constants(program, values)
    sampler = Sampler(program, cache(lambda: compile(program, atoms=True, rules=rules)._law))
    rng, lines = points.generator(arguments.seed), []
    for start in range(0, arguments.size, _DRAWS_AT_ONCE):
        count = min(arguments.size - start, _DRAWS_AT_ONCE)
        draws = points.items(sampler.draws(list(arrays.values()), count, rng), program.type)
        if arguments.format == "text":
            print("\n".join(map(write_value, draws)))
        else:
            lines += [draw if program.type.kind == "pair" else (draw,) for draw in draws]
    if arguments.format != "text":
        cells = [[c if isinstance(c, int | float) else write_value(c) for c in line] for line in lines]
        _show(Table([variable.value for variable in result_variables(program)[0]], cells), arguments.format)


def plot(arguments: Namespace) -> None:
    from pdfc.export.plotting import pyplot

    stem = Path(arguments.file).stem if arguments.file not in (None, "-") else "density"
    path = Path(arguments.output or f"{stem}.png")
    is_saved = arguments.output or not arguments.show
    if is_saved:
        check_output(path, filter(None, [arguments.file, *arguments.data, *arguments.rules]))
    plt, density = pyplot(), _density(arguments)
    _require_all({}, density.params)
    figure = density.plot(samples=arguments.samples, random_state=arguments.seed)
    try:
        if is_saved:
            write_file(path, _picture(figure, path))
            print(path)
        if arguments.show:
            plt.show()
    finally:
        plt.close(figure)


def _picture(figure: Any, path: Path) -> bytes:
    kind = path.suffix[1:].lower() or "png"
    if kind not in figure.canvas.get_supported_filetypes():
        raise UsageError(f"Cannot write a picture as .{kind}.", advice="Use .png, .svg or .pdf.")
    picture = io.BytesIO()
    figure.savefig(picture, dpi=130, format=kind)
    return picture.getvalue()


def _check_page(path: str, inputs: Sequence[str]) -> None:
    """`--html a b` reads as a flag and two programs, so only a page is replaced."""
    check_output(path, inputs)
    has_contents = os.path.isfile(path) and os.path.getsize(path) > 0
    if has_contents and Path(path).suffix.lower() not in (".html", ".htm") and not _is_page(path):
        advice = "`--html` takes the name of the page to write, as in `--html page.html`."
        raise UsageError(f"The output would overwrite {path}, which is no HTML page.", advice=advice)


def _is_page(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(14).lower() == b"<!doctype html"


def _show(result: Table | Tabular, format_: str) -> None:
    print({"text": result.__str__, "json": result.to_json, "csv": result.to_csv}[format_]().rstrip("\n"))


def _text(argument: str) -> str:
    """In the C locale, Python passes the bytes of UTF-8 on undecoded."""
    is_undecoded = any("\udc80" <= character <= "\udcff" for character in argument)
    return decode(os.fsencode(argument), "an argument") if is_undecoded else argument


def _program(file: str | None, text: str | None, *rules: RuleSet | None) -> Program:
    """It may call what the `rules` declare."""
    declared = [each for own in rules if own for each in own.declarations]
    if text is not None:
        return check_text(_text(text), None, declared)
    if file == "-":
        stream = getattr(sys.stdin, "buffer", None)
        data = stream.read(MAX_FILE_BYTES + 1) if stream else sys.stdin.read().encode() if sys.stdin else b""
        return check_text(decode(data, "standard input"), "standard input", declared)
    assert file is not None
    if "(" in file and not os.path.exists(file):
        raise UsageError(
            f"There is no file {file:.80}.", advice="To give the program itself, put -e before it."
        )
    return load_program(Path(file), declared)


def fixed_program(file: str | None, text: str | None, assignments: Sequence[str], rules: RuleSet) -> Program:
    """With the value of each `NAME=VALUE` written in. An array stays a name, as it does in a density."""
    program = _program(file, text, rules)
    if wrong := [each for each in assignments if "=" not in each]:
        raise UsageError(f"`{wrong[0]}` is not NAME=VALUE.")
    given = _assigned(
        program, [(name.strip(), value) for name, _, value in (a.partition("=") for a in assignments)]
    )
    scalars = [name for name in given if not has_array(program.params[name])]
    values = {
        name: binding.parameter_value(name, given[name], program.params[name], True) for name in scalars
    }
    return binding.with_constants(program, values)


def _assigned(program: Program, assignments: Sequence[tuple[str, str]]) -> dict[str, Any]:
    texts = {_text(name): _text(value) for name, value in assignments}
    binding.check_names(texts, program.params, ())
    return {name: read_value(text, program.params[name]) for name, text in texts.items()}


def _params(program: Program, arguments: Namespace) -> dict[str, Any]:
    values = _assigned(program, arguments.param)
    wanted = {name: type_ for name, type_ in program.params.items() if type_.element and name not in values}
    if arguments.data and not wanted and not (program.type.element and getattr(arguments, "at", None)):
        advice = "Declare one for each column, as in `param y: real[] in`, and do not fix it with --param."
        raise UsageError("No array parameter is left to take from --data.", advice=advice)
    if arguments.data and wanted:
        values |= read_columns(arguments.data, wanted, arguments.decimal)
    return values


def _require_all(given: dict[str, Any], params: Mapping[str, Type]) -> None:
    if missing := [name for name in params if name not in given]:
        advice = f"Add {' '.join(f'--param {name}=...' for name in missing)}"
        if any(params[name].element for name in missing):
            advice += " An array may also come from --data FILE."
        raise UsageError(
            f"No value is given for {', '.join(f'`{name}`' for name in missing)}.", advice=advice
        )


def _rules(files: Sequence[str], without: Sequence[str]) -> RuleSet | None:
    if not files and not without:
        return None
    # Built-in rules go first, so that a file can replace one.
    builtin = RuleSet.default()
    theirs = [name for name in without if name in builtin or name in builtin.groups]
    rules = builtin.without(*theirs)
    for file in files:
        rules += RuleSet.load(file, using=rules)
    return rules.without(*(name for name in without if name not in theirs))


def _options(arguments: Namespace) -> dict[str, Any]:
    limits = Limits(**{name: getattr(arguments, f"max_{name}") for name in vars(Limits())})
    return {"normalize": arguments.normalize, "atoms": arguments.atoms, "limits": limits}


def _density(arguments: Namespace) -> Density:
    rules = _rules(arguments.rules, arguments.without)
    program = _program(arguments.file, arguments.text, rules)
    params = _params(program, arguments)
    if getattr(arguments, "at", None) or getattr(arguments, "query", None):
        _require_all(params, program.params)
    density = _compiled(program, rules, arguments)
    return density.bind(**params) if params else density


def _compiled(program: Program, rules: RuleSet | None, arguments: Namespace) -> Density:
    density = compile(program, not arguments.raw, rules=rules, cost=arguments.cost, **_options(arguments))
    if density.report.stop_reason != "saturated":
        print(f"pdfc: warning: Simplification stopped at its {density.report.stop_reason}.", file=sys.stderr)
    return density
