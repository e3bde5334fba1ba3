"""The file of `Density.save`: JSON with the program, its options, its terms and the bound values."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from pdfc.compiler.compiled import Compiled, Options
from pdfc.compiler.existence import Obstacle
from pdfc.egraph.report import Report, StopReason
from pdfc.errors import Error, ParseError, Span, UsageError
from pdfc.export import records
from pdfc.export.records import Record, entry, expect
from pdfc.export.writing import FilePath, as_path, write_file
from pdfc.extract import costs
from pdfc.extract.checks import fault_in
from pdfc.frontend.checker import check_text
from pdfc.frontend.program import Program
from pdfc.limits import Limits
from pdfc.terms.declared import Declared, by_name, declared_in
from pdfc.terms.terms import Term, make, summed

FORMAT = 1  # raise it when a reader of today would misread the file
_KIND = "pdfc density"
_SAVE_AGAIN = "Restore it from a copy, or compile the program and save it again."
_CODE_IS_LEFT_OUT = (
    "A saved density holds no code, so it is without {}. Its formula and its values are the same, "
    "but `explain` and `bind` may simplify in another way. A pickle keeps such code."
)


def save(original: Compiled, bound: Mapping[str, Any], path: FilePath) -> None:
    """`original` is the program as compiled before any `bind`."""
    document = _document(original, bound)
    document["sha256"] = _checksum(document)
    if left_out := document["left_out"]:
        warnings.warn(_CODE_IS_LEFT_OUT.format(" and ".join(left_out)), stacklevel=3)
    lines = [f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items()]
    write_file(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read(path: FilePath) -> tuple[Compiled, dict[str, Any]]:
    """What `save` was given."""
    document = _opened(path)
    try:
        if document.pop("sha256") != _checksum(document):
            raise ValueError("its contents do not match their checksum")
        compiled = _read_compiled(document)
        types = compiled.program.params
        bound = {name: records.read_value(value, types[name]) for name, value in document["bound"].items()}
        left_out = " and ".join(document["left_out"])
    except KeyError as error:
        raise ParseError(f"{path} is damaged: it lacks {error}.", advice=_SAVE_AGAIN) from None
    except (Error, ValueError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        reason = error.cause if isinstance(error, Error) else str(error)
        raise ParseError(f"{path} is damaged: {reason.rstrip('.')}.", advice=_SAVE_AGAIN) from None
    if left_out:
        warnings.warn(_CODE_IS_LEFT_OUT.format(left_out), stacklevel=3)
    return compiled, bound


def _checksum(document: Record) -> str:
    """Of the values, so that it survives a change of indentation or of line ends."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def _document(compiled: Compiled, bound: Mapping[str, Any]) -> dict[str, Record]:
    program, options, report = compiled.program, compiled.options, compiled.report
    masses = [obstacle.mass for obstacle in compiled.obstacles]
    rows, positions = records.term_rows(
        *compiled.result, compiled.raw, compiled.expr, compiled.atoms, *masses
    )
    left_out = [f"the rule `{rule.name}`" for rule in options.rules or () if records.is_code(rule)]
    if callable(options.cost):
        left_out.append("the cost function")
    declared = by_name([*program.declared, *options.rule_set.declarations, *declared_in(*positions)])
    return {
        "format": FORMAT,
        "kind": _KIND,
        "program": program.text,
        "file": program.file,
        "declarations": [each.text for each in declared],
        "options": {
            "simplify": options.simplify,
            "normalize": options.normalize,
            "atoms": options.atoms,
            "cost": "size" if callable(options.cost) else options.cost,
            "limits": asdict(options.limits),
        },
        "rules": None if options.rules is None else records.rules_record(options.rules),
        "left_out": left_out,
        "bound": {name: records.value_record(value, program.params[name]) for name, value in bound.items()},
        "terms": rows,
        "result": [positions[variable] for variable in compiled.result],
        "raw": positions[compiled.raw],
        "expr": positions[compiled.expr],
        "atoms": positions[compiled.atoms],
        "obstacles": [_obstacle_record(obstacle, positions, program.text) for obstacle in compiled.obstacles],
        "report": {
            name: getattr(report, name)
            for name in ("stop_reason", "iterations", "nodes", "graphs", "times", "matches")
        },
    }


def _obstacle_record(obstacle: Obstacle, positions: Mapping[Term, int], text: str) -> Record:
    span = obstacle.span
    return {
        "mass": positions[obstacle.mass],
        "needed": obstacle.needed,
        "cause": obstacle.cause,
        "advice": obstacle.advice,
        "span": [span.start, span.end] if span and span.text == text else None,
    }


def _opened(path: FilePath) -> dict[str, Record]:
    """The JSON of the file, once it is sure that this is a saved density in a known format."""
    file = as_path(path)
    try:
        data = file.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise UsageError(f"Cannot read {path}: {reason}.", advice="Check the path.") from None
    advice = "`load` reads what `Density.save` wrote. For a program, use `pdfc.compile(pathlib.Path(...))`."
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        cause = f"{path} is damaged, or is no saved density: it is not JSON ({error})."
        raise ParseError(cause, advice=_SAVE_AGAIN if _KIND.encode() in data else advice) from None
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is int and version > FORMAT:
        cause = (
            f"{path} is in format {version}, from a later version of pdfc; this one reads format {FORMAT}."
        )
        raise ParseError(cause, advice="Upgrade pdfc.")
    if version != FORMAT or document.get("kind") != _KIND:
        cause = f'{path} is no saved density: it lacks "format": {FORMAT} or "kind": "{_KIND}".'
        raise ParseError(cause, advice=advice)
    return dict(document)


def _read_compiled(document: Record) -> Compiled:
    declared = records.read_declarations(document.get("declarations", []))
    program = check_text(
        expect(document["program"], str), expect(document["file"], str, type(None)), declared
    )
    terms = records.read_terms(document["terms"], declared)
    result = tuple(entry(terms, at) for at in document["result"])
    raw, expr, atoms = (entry(terms, document[key]) for key in ("raw", "expr", "atoms"))
    obstacles = tuple(_read_obstacle(record, terms, program) for record in document["obstacles"])
    report = Report(**document["report"])
    report.stop_reason = StopReason(report.stop_reason)
    compiled = Compiled(
        program, _read_options(document, declared), result, raw, expr, atoms, obstacles, report
    )
    scope = summed(make("bracket", make("eq", x, x)) for x in (*result, *compiled.parameters))
    for term in (raw, expr, atoms, *(obstacle.mass for obstacle in obstacles)):
        if fault := fault_in(term, scope):
            raise ValueError(f"a term is no density, since {fault}")
    return compiled


def _read_options(document: Record, declared: list[Declared]) -> Options:
    options = document["options"]
    costs.model(expect(options["cost"], str))
    return Options(
        simplify=expect(options["simplify"], bool),
        normalize=expect(options["normalize"], bool),
        atoms=expect(options["atoms"], bool),
        rules=None if document["rules"] is None else records.read_rules(document["rules"], declared),
        cost=options["cost"],
        limits=Limits(**options["limits"]),
    )


def _read_obstacle(record: Record, terms: list[Term], program: Program) -> Obstacle:
    span = None
    if record["span"] is not None:
        start, end = (expect(position, int) for position in record["span"])
        span = Span(program.text, start, end, program.body.span.file)
    cause, advice = expect(record["cause"], str), expect(record["advice"], str)
    return Obstacle(entry(terms, record["mass"]), expect(record["needed"], bool), cause, advice, span)
