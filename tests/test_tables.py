import csv
import io
import json
import math

import numpy as np
import pytest

from pdfc.export.tables import Table, progress

TABLE = Table(
    ["name", "count", "ok"], [("<a>, b", np.int64(12), True), ("σ", math.inf, None)], "T", {"sum": 0.5}
)


def test_text_aligns_numbers_to_the_right():
    lines = [
        "T",
        "name    count  ok",
        "------  -----  ---",
        "<a>, b     12  yes",
        "σ         inf  -",
        "sum: 0.5",
    ]
    assert str(TABLE).splitlines() == lines


def test_json_is_strict_and_has_a_version():
    assert json.loads(TABLE.to_json(), parse_constant=pytest.fail) == {
        "format": 1,
        "title": "T",
        "columns": ["name", "count", "ok"],
        "rows": [{"name": "<a>, b", "count": 12, "ok": True}, {"name": "σ", "count": "inf", "ok": None}],
        "summary": {"sum": 0.5},
    }


def test_csv_reads_back():
    lines = [["name", "count", "ok"], ["<a>, b", "12", "True"], ["σ", "inf", ""]]
    assert list(csv.reader(io.StringIO(TABLE.to_csv()))) == lines


def test_html_is_escaped():
    assert "&lt;a&gt;" in TABLE._repr_html_() and "<a>" not in TABLE._repr_html_()


def test_progress_shows_only_if_asked_or_on_a_terminal():
    for show, want in [(None, False), (True, True)]:
        stream = io.StringIO()
        assert list(progress("ab", 2, "work", show, stream)) == ["a", "b"]
        assert ("work: 2/2" in stream.getvalue()) == want


def test_csv_keeps_text_from_being_a_formula():
    names = ["=1+1", "+a", "-b", "@c", "\t=d", "a\r=e", "a-b"]
    table = Table(
        ["=name", "number"], zip(names, [-1, -0.5, -math.inf, np.float32(-2), 0, 0, 0], strict=True)
    )
    text, numbers = zip(*csv.reader(io.StringIO(table.to_csv())), strict=True)
    assert text == ("'=name", "'=1+1", "'+a", "'-b", "'@c", "'\t=d", "a\n=e", "a-b")
    assert numbers[1:5] == ("-1", "-0.5", "-inf", "-2.0")
    assert table.records()[0] == {"=name": "=1+1", "number": -1}
