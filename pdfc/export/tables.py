"""Results as tables, which print, show in notebooks and export; and progress for long runs."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TextIO, TypeVar

import numpy as np

FORMAT = 1  # of exported JSON; raise it when the meaning of a key changes
_WIDEST_CELL = 100  # characters, in text only
_T = TypeVar("_T")


class Table:
    """Rows of cells under named columns. A cell is None, a bool, a number, or anything that prints.

    `summary` has facts about the whole table. They print under it, and are in the JSON but not the CSV.
    """

    def __init__(
        self,
        columns: Sequence[str],
        rows: Iterable[Sequence[Any]],
        title: str = "",
        summary: Mapping[str, Any] | None = None,
    ) -> None:
        self.columns, self.rows = tuple(columns), [tuple(row) for row in rows]
        self.title, self.summary = title, dict(summary or {})
        for row in self.rows:
            if len(row) != len(self.columns):
                raise ValueError(f"A row has {len(row)} cells, but there are {len(self.columns)} columns.")

    def records(self) -> list[dict[str, Any]]:
        """A dict for each row, as `pandas.DataFrame` takes them."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def _numeric(self) -> list[bool]:
        return [
            all(row[at] is None or _is_number(row[at]) for row in self.rows)
            for at in range(len(self.columns))
        ]

    def __str__(self) -> str:
        lines = [list(self.columns), *([_clipped(cell_text(cell)) for cell in row] for row in self.rows)]
        widths = [max(len(line[at]) for line in lines) for at in range(len(self.columns))]
        lines.insert(1, ["-" * width for width in widths])
        aligns = [str.rjust if numeric else str.ljust for numeric in self._numeric()]
        body = [
            "  ".join(align(text, width) for align, text, width in zip(aligns, line, widths, strict=True))
            for line in lines
        ]
        facts = [f"{key}: {cell_text(value)}" for key, value in self.summary.items()]
        return "\n".join([self.title] * bool(self.title) + [line.rstrip() for line in body] + facts)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        sides = ["right" if numeric else "left" for numeric in self._numeric()]

        def line(tag: str, cells: Sequence[Any]) -> str:
            parts = [
                f'<{tag} style="text-align:{side}">{html.escape(cell_text(cell))}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            ]
            return f"<tr>{''.join(parts)}</tr>"

        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        rows = "\n".join(line("td", row) for row in self.rows)
        facts = "".join(
            f"<p>{html.escape(f'{key}: {cell_text(value)}')}</p>" for key, value in self.summary.items()
        )
        head = f"<thead>{line('th', self.columns)}</thead>"
        return f"<table>{caption}{head}<tbody>\n{rows}\n</tbody></table>{facts}"

    def to_json(self) -> str:
        return to_json(
            {"title": self.title, "columns": self.columns, "rows": self.records(), "summary": self.summary}
        )

    def to_csv(self) -> str:
        text = io.StringIO()
        lines = [[_csv_cell(cell) for cell in line] for line in (self.columns, *self.rows)]
        csv.writer(text, lineterminator="\n").writerows(lines)
        return text.getvalue()


class Tabular(ABC):
    """A base for results that print and export as the table that `table()` gives."""

    @abstractmethod
    def table(self) -> Table: ...

    def __str__(self) -> str:
        return str(self.table())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

    def to_json(self) -> str:
        return self.table().to_json()

    def to_csv(self) -> str:
        return self.table().to_csv()


def to_json(fields: Mapping[str, Any]) -> str:
    """Strict JSON with the version under "format". Infinities and NaN are "inf", "-inf" and "nan"."""
    return json.dumps(_plain({"format": FORMAT, **fields}), indent=2, allow_nan=False)


def cell_text(cell: Any) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e3 <= abs(cell) < 1e9 else f"{cell:.3g}"
    return str(cell)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool)


def _clipped(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _WIDEST_CELL else f"{line[: _WIDEST_CELL - 3]}..."


def _csv_cell(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. An apostrophe before it keeps it text."""
    plain = _plain(cell)
    if not isinstance(plain, str) or isinstance(cell, float | np.floating):
        return plain
    plain = plain.replace("\r\n", "\n").replace("\r", "\n")  # the writer would not quote a lone return
    return f"'{plain}" if plain.lstrip().startswith(("=", "+", "-", "@")) else plain


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return str(value)


def progress(
    items: Iterable[_T], total: int, label: str, show: bool | None = None, stream: TextIO | None = None
) -> Iterator[_T]:
    """Pass the items on, and count them on standard error: by default only if that is a terminal."""
    stream = stream or sys.stderr
    if not (stream.isatty() if show is None else show):
        yield from items
        return
    line = ""
    try:
        for done, item in enumerate(items, 1):
            line = f"{label}: {done}/{total}"
            print(f"\r{line}", end="", file=stream, flush=True)
            yield item
    finally:
        print(f"\r{' ' * len(line)}\r", end="", file=stream, flush=True)
