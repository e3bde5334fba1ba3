"""`--data FILE`: finds the columns of a CSV file by name, however a spreadsheet has saved it."""

from __future__ import annotations

import csv
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NoReturn

from pdfc.cli import cells
from pdfc.errors import LimitError, ParseError, UsageError
from pdfc.frontend.files import read_bytes, unix_lines, wide_encoding
from pdfc.terms.names import did_you_mean, quote
from pdfc.terms.types import BOOL, INT, REAL, Type, array_of

_MAX_BYTES = 2**28
_DELIMITERS = ",;\t|"
_ROWS_FOR_HEADER = 100  # among which the header is sought
_ROWS_FOR_MARK = 1000  # in which other columns may show the decimal mark
_SAVE_AS_CSV = "Save it as CSV in UTF-8."
_TOTALS = ("total", "totals", "sum", "grand total", "subtotal", "average")

_Row = tuple[int, list[str]]  # its line, and its cells


def read_columns(files: Sequence[str], wanted: Mapping[str, Type], decimal: str | None) -> dict[str, Any]:
    """A value for each name, from the one file that has its column."""
    for name, type_ in wanted.items():
        if _scalar_of(type_) not in (REAL, INT, BOOL):
            advice = f"Give it with --param {name}=..., or declare one array for each column."
            raise UsageError(f"{quote(name)} has type {type_}, which no column can hold.", advice=advice)
    sheets = [_Sheet(file, wanted, decimal) for file in files]
    values = {}
    for name, type_ in wanted.items():
        having = [sheet for sheet in sheets if _positions(sheet.header, name, type_)]
        if len(having) > 1:
            cause = f"Both {having[0].file} and {having[1].file} have a column {quote(name)}."
            raise UsageError(cause, advice="Rename one of them.")
        if not having:
            _refuse_missing(name, type_, sheets)
        values[name] = having[0].value(name, type_)
    return values


def headings(
    files: Sequence[str], wanted: Sequence[tuple[str, Type]], taken: Sequence[str]
) -> tuple[dict[str, Type], list[str]]:
    """The names that have columns, each with the last of its types that fits; and the other headings."""
    found, unused = {}, []
    for file in files:
        header = _Sheet(file, dict(wanted) | dict.fromkeys(taken, array_of(REAL)), None).header
        used = {at for name in taken for column in _positions(header, name, array_of(REAL)) for at in column}
        for name, type_ in wanted:
            if places := {at for column in _positions(header, name, type_) for at in column} - used:
                found[name] = type_
                header = ["" if at in places else cell for at, cell in enumerate(header)]
        unused += [cell for at, cell in enumerate(header) if cell and at not in used]
    return found, unused


def _refuse_missing(name: str, type_: Type, sheets: list[_Sheet]) -> NoReturn:
    headers = [cell for sheet in sheets for cell in sheet.header if cell]
    columns = f"columns `{name}1`, `{name}2`, ..." if _has_rows(type_) else f"column {quote(name)}"
    found = f"The header has {', '.join(map(quote, headers[:20]))}." if headers else "It is empty."
    raise UsageError(
        f"There is no {columns} in {' or '.join(sheet.file for sheet in sheets)}.",
        advice=f"{did_you_mean(name, headers) or found} Name it in the header, or give --param {name}=...",
    )


def _has_rows(type_: Type) -> bool:
    return bool(type_.element and type_.element.element)


def _scalar_of(type_: Type) -> Type | None:
    return type_.element and (type_.element.element or type_.element)


def _folded(name: str) -> str:
    """`Body weight` is `body_weight`."""
    return re.sub(r"[\s_.-]+", "_", unicodedata.normalize("NFKC", name).casefold())


def _positions(header: list[str], name: str, type_: Type) -> list[list[int]]:
    """For each column of a parameter, the cells that may be its heading. An array of rows has x1, x2, ..."""
    if not _has_rows(type_):
        exact = [at for at, cell in enumerate(header) if cell == name]
        found = exact or [at for at, cell in enumerate(header) if _folded(cell) == _folded(name)]
        return [found] if found else []
    numbered: dict[int, list[int]] = {}
    for at, cell in enumerate(header):
        if heading := re.fullmatch(rf"{re.escape(_folded(name))}_?([0-9]{{1,9}})", _folded(cell)):
            numbered.setdefault(int(heading[1]), []).append(at)
    return [numbered[number] for number in sorted(numbered)]


def _decoded(file: str) -> str:
    data = read_bytes(file, _MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise LimitError(f"{file} is larger than {_MAX_BYTES >> 20} MB.", advice="Pass the data from Python.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ParseError(f"{file} is a workbook or an archive, not text.", advice=_SAVE_AS_CSV)
    # In UTF-16, each digit and comma comes with a zero byte.
    encoding = wide_encoding(data) if data.count(0) > len(data) // 8 else None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise ParseError(f"{file} starts like {encoding}, but is not.", advice=_SAVE_AS_CSV) from None
        text = "\n".join(map(_decoded_line, data.splitlines()))
    if "\x00" in text:
        raise ParseError(f"{file} is not a text file: it has a zero byte.", advice=_SAVE_AS_CSV)
    return re.sub("[\ufeff\u200b\x1a]", "", unix_lines(text))


def _decoded_line(line: bytes) -> str:
    """Digits are the same in every code page. A heading in one that is not Windows-1252 is reported as missing."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


class _Sheet:
    """The header is the early row that has the most of the wanted names; above it may stand a title."""

    def __init__(self, file: str, wanted: Mapping[str, Type], decimal: str | None) -> None:
        self.file, self._decimal = file, decimal
        self._lines = _decoded(file).split("\n")
        best, self._delimiter, self._line = (-1, 0), ",", 0
        self.header: list[str] = []
        for delimiter in _DELIMITERS:
            for line, row in itertools.islice(self._read(delimiter, strict=False), _ROWS_FOR_HEADER):
                names = sum(bool(_positions(row, *item)) for item in wanted.items())
                if (score := (names, sum(map(bool, row)))) > best:
                    best, self._delimiter, self._line, self.header = score, delimiter, line, row
        if len(self.header) == 1:
            self._delimiter = "\t"  # so that a comma is a decimal one
        self._rows = [row for row in self._read(self._delimiter, strict=True) if row[0] > self._line]

    def _read(self, delimiter: str, strict: bool) -> Iterator[_Row]:
        """The rows that are not empty. A quotation mark that is left open would swallow those after it."""
        reader = csv.reader(self._lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
        while True:
            line = reader.line_num + 1
            try:
                written = next(reader)
            except StopIteration:
                return
            except csv.Error as error:
                if strict and line > self._line:
                    cause = f"{self.file}, row {line}: a quotation mark is out of place ({error})."
                    raise ParseError(cause, advice=_SAVE_AS_CSV) from None
                continue
            row = [cell.strip() for cell in written]
            # With one column, `""` is how an empty cell is told from an empty row.
            if any(row) or (len(self.header) == 1 and written == [""] and self._lines[line - 1].strip()):
                yield line, row

    def value(self, name: str, type_: Type) -> list[Any]:
        columns = []
        for candidates in _positions(self.header, name, type_):
            if len(candidates) > 1:
                numbers = " and ".join(str(at + 1) for at in candidates)
                cause = f"{self.file}, row {self._line}: columns {numbers} could each be {quote(name)}."
                raise UsageError(cause, advice="Rename all but one.")
            columns.append(self._column(candidates[0], _scalar_of(type_)))
        return [list(row) for row in zip(*columns, strict=True)] if _has_rows(type_) else columns[0]

    def _column(self, position: int, type_: Type | None) -> list[Any]:
        def refuse(at: int, problem: str, advice: str) -> NoReturn:
            place = f"row {self._rows[at][0]}, column {position + 1} ({quote(self.header[position])})"
            raise UsageError(f"{self.file}, {place}: {problem}.", advice=advice)

        if not self._rows:
            raise UsageError(f"{self.file} has no rows below its header.", advice="Check the file.")
        for at, (_, row) in enumerate(self._rows):
            if any(row[len(self.header) :]):
                advice = "With decimal commas, separate the cells by semicolons."
                refuse(at, f"the row has {len(row)} cells, but the header has {len(self.header)}", advice)
            if position >= len(row) or not row[position]:
                advice = "Fill it in, or delete the row. A shorter column needs a --data file of its own."
                refuse(at, "the cell is empty", advice)
        if len(self._rows) > 1 and (label := self._label_of_total()):
            advice = "Delete the row, or give it another label if it is a reading."
            refuse(len(self._rows) - 1, f"the row is called {quote(label)}, so it may be no reading", advice)
        column = [row[position] for _, row in self._rows]
        if type_ == BOOL:
            return cells.bools(column, refuse)
        return cells.numbers(column, *self._marks(column), type_ == INT, refuse)

    def _label_of_total(self) -> str | None:
        label = self._rows[-1][1][0]
        is_unique = all(row[0] != label for _, row in self._rows[:-1])
        return label if label.casefold().rstrip(":") in _TOTALS and is_unique else None

    def _marks(self, column: Collection[str]) -> tuple[str, str]:
        """The decimal marks that a column may have, and the likelier one."""
        if self._decimal:
            return self._decimal, self._decimal
        if not cells.marks_shown(itertools.islice(column, _ROWS_FOR_MARK)):
            shown = cells.marks_shown(cell for _, row in self._rows[:_ROWS_FOR_MARK] for cell in row)
            if len(shown) == 1:
                return min(shown), min(shown)
        return ".,", "," if self._delimiter == ";" else "."
