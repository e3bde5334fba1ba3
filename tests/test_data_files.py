"""`--data FILE`, with files as people save them."""

import pytest
from scipy import stats

from pdfc.cli import main

PROGRAM = "param größe: real[], k: int[], ok: bool[] in (größe, k, ok)"
CLEAN = "größe,k,ok\n1.5,3,true\n-0.25,1200,false\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(data, *argv, program=PROGRAM, status=0):
        (tmp_path / "data.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        command = argv if argv[:1] == ("compile",) else ("sample", "-n", "1", *argv)
        got, shown = main([*command, "-e", program, "--data", "data.csv"]), capsys.readouterr()
        assert got == status, shown.err
        return shown.err if status else shown.out.strip()

    return run


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "sep=;\ngröße;k;ok\n1,5;3;WAHR\n-0,25;1.200;FALSCH\n",
        "Größe,,\nSpring, 2024\n\n GRÖßE , K ,OK,\n1.5,3.0,TRUE,\n,,,\n\n−0.25,1200,no,\n\n",
        'note,ok,k,größe\n"two\nlines, ""quoted""",yes,3,15e-1\nb,0,"1,200",-.25',
    ],
)
def test_every_way_of_saving_gives_the_same_values(run, data):
    assert run(data) == "([1.5, -0.25], [3, 1200], [true, false])"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("1200", ""), "row 3, column 2 (`k`): the cell is empty"),
        (CLEAN.replace("1.5", "NaN"), "row 2, column 1 (`größe`): `NaN` is not a number"),
        (CLEAN.replace("1200", "2.5"), "row 3, column 2 (`k`): `2.5` is not a whole number"),
        (CLEAN.replace("true", "2"), "row 2, column 3 (`ok`): `2` is not a bool"),
        (CLEAN.replace("1.5", "1,5"), "the row has 4 cells, but the header has 3"),
        (CLEAN.replace("1.5", '"1,5"'), "row 3, column 1 (`größe`): `-0.25` has another decimal mark"),
        (CLEAN.replace("1.5", '"1.5'), "row 2: a quotation mark"),
        ("größe;k;ok\n1.234;3;1\n", "row 2, column 1 (`größe`): in `1.234`, the `.` may mark"),
        ("größe,k,ok,k\n1,2,1,3\n", "columns 2 and 4 could each be `k`"),
        ("id,größe,k,ok\na,1,2,1\nTotal,1,2,1\n", "row 3, column 2 (`größe`): the row is called `Total`"),
        (CLEAN.replace("größe", "größen"), "no column `größe` in data.csv.\nDid you mean `größen`?"),
        ("größe,k,ok\n", "no rows"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_doubtful_file_gets_a_message_with_the_place(run, data, message):
    assert message in run(data, status=1)


def test_one_column(run):
    program = "param y: real[] in y"
    assert run("y\n1,5\n\n2\n", program=program) == "[1.5, 2.0]"
    assert "row 3, column 1 (`y`): the cell is empty" in run('y\n1\n""\n2\n', program=program, status=1)
    assert "--decimal" in run("y\n1,234\n", program=program, status=1)
    assert run("y\n1,234\n", "--decimal", ",", program=program) == "[1.234]"
    assert run("y\n1,234\n", "--decimal", ".", program=program) == "[1234.0]"


def test_rows_come_from_numbered_columns_and_other_arrays_from_param(run):
    program = "param x: real[][], w: real[] in [dot(row, w) for row in x]"
    assert run("x2,x1\n1,2\n3,4\n", "--param", "w=[1, 1/2]", program=program) == "[2.5, 5.5]"
    assert "but `w` has 1" in run("x2,x1\n1,2\n", "--param", "w=[1]", program=program, status=1)


def test_a_column_may_be_the_point(run):
    program = "param m: real[] in [Gaussian(v, 2) for v in m]"
    shown = run("m,y\n0,1\n3,1\n", "compile", "--at", "y", "--at", "[1, 1]", program=program).split()
    assert [float(line) for line in shown] == pytest.approx([stats.norm.pdf(1, [0, 3], 2).prod()] * 2)
