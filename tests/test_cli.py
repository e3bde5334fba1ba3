import io
import json
import math
import os
import subprocess
import sys

import matplotlib
import pytest

import pdfc
from pdfc.cli import actions, main

matplotlib.use("Agg")

PAPER = "let x = UniformReal(0, 1) in let y = Bernoulli(x) in if y then x + 1 else x"
RATE = "param r: real in Exponential(r)"
COMMAND = [sys.executable, "-m", "pdfc"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in a folder that has paper.pdfc, checks its status, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper.pdfc").write_text(PAPER)

    def run(*argv, status=0):
        got, shown = main(argv), capsys.readouterr()
        assert got == status, shown.err
        assert "Traceback" not in shown.err and "bug in pdfc" not in shown.err
        return shown

    return run


def test_compile_prints_only_the_density(run):
    density = pdfc.compile(PAPER)
    assert run("compile", "paper.pdfc") == (f"{density.expr}\n", "")
    assert run("compile", "-e", PAPER, "--raw").out == f"{density.raw}\n"
    assert run("compile", "paper.pdfc", "--format", "latex").out == f"{density.latex()}\n"
    assert run("compile", "paper.pdfc", "--format", "python").out.strip() == density.to_python().strip()
    exported = json.loads(run("compile", "paper.pdfc", "--format", "json", "--at", "0.25").out)
    assert (exported["format"], exported["density"], exported["values"]) == (1, str(density), [0.75])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_standard_input(run, monkeypatch, encoding):
    data = "# é\r\nUniformReal(−1, 1)\r\n".encode(encoding)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert run("compile", "-", "--at", "0").out == "0.5\n"


@pytest.mark.parametrize(
    ("program", "options", "want"),
    [
        (
            "-Exponential(1)",
            "--at -1 --at -1e-3 --at=-1/2 --at -inf",
            [math.exp(-1), math.exp(-1e-3), math.exp(-0.5), 0],
        ),
        ("(UniformReal(-2, 0), Bernoulli(0.2))", "--at -1,true --at (-1,false)", [0.1, 0.4]),
        ("if Bernoulli(0.2) then inl(()) else inr((1, 2))", "--at inl(()) --at inr(1,2)", [0.2, 0.8]),
        (RATE, "--param r=2 --at 1 --query logpdf", [math.log(2) - 2]),
        (RATE, "--param r=1/4 --query mean", [4]),
        ("UniformInt(1, 6)", "--query ppf --at 0.5", [3]),
        ("max(Gaussian(0, 1), 0)", "--atoms --query pmf --at 0", [0.5]),
        ("let x = UniformReal(0, 1) in observe x > 0.75 in x", "--normalize --cost speed --at 0.8", [4]),
    ],
)
def test_values(run, program, options, want):
    assert [
        float(line) for line in run("compile", "-e", program, *options.split()).out.split()
    ] == pytest.approx(want)


def test_latex_names_the_point_masses(run):
    out = run("compile", "-e", "max(UniformReal(-1, 1), 0)", "--atoms", "--format", "latex")
    assert "% point masses: " in str(out)


def test_parameters_go_into_the_formula(run):
    assert run("compile", "-e", RATE, "--param", "r=0.5").out == f"{pdfc.compile('Exponential(0.5)')}\n"


def test_rules_can_be_added_and_left_out(run, tmp_path):
    (tmp_path / "mine.rules").write_text("drop-abs: abs(?a) => ?a")
    laplace = ("compile", "-e", "Laplace(0, 1)", "--rules", "mine.rules")
    assert "abs" not in run(*laplace).out
    assert "abs" in run(*laplace, "--without", "mine").out
    assert len(run("compile", "paper.pdfc", "--without", "indicator").out) > len(
        run("compile", "paper.pdfc").out
    )


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["compile", "-e", "Gaussian(0, 1"], "line 1"),
        (["compile", "-e", "max(Gaussian(0, 1), 0)"], "--atoms"),
        (["compile", "papr.pdfc"], "Did you mean `paper.pdfc`"),
        (["compile", "Gaussian(0, 1)"], "-e"),
        (["compile", "."], "Cannot read"),
        (["compile", "paper.pdfc", "--at", "0,5"], "not a comma"),
        (["compile", "paper.pdfc", "--at", "1/0"], "not a value"),
        (["compile", "paper.pdfc", "--without", "indicatr"], "`indicator`"),
        (["compile", "-e", RATE, "--at", "1"], "--param r="),
        (["compile", "-e", RATE, "--param", "s=1"], "`s`"),
        (["compile", "-e", RATE, "--param", "r=true"], "not a value"),
        (["sample", "-e", RATE], "--param r="),
        (["sample", "-e", "fail"], "mass is 0"),
        (["plot", "paper.pdfc", "-o", "missing/a.png"], "Cannot write"),
        (["plot", "paper.pdfc", "-o", "a.docx"], ".png"),
        (["compare", "paper.pdfc", "--html", "missing/a.html"], "Cannot write"),
        (["rules", "list", "no-such-rule"], "no-such-rule"),
    ],
)
def test_an_error_is_one_message(run, argv, message):
    shown = run(*argv, status=1)
    assert (shown.out, shown.err.count("pdfc: error:")) == ("", 1)
    assert message in shown.err


@pytest.mark.parametrize(
    "argv",
    [
        "",
        "frobnicate",
        "compile",
        "compile paper.pdfc -e true",
        "compile paper.pdfc --at",
        "compile paper.pdfc --param r",
        "compile paper.pdfc --query cdf",
        "compile paper.pdfc --at 1 --format latex",
        "sample paper.pdfc -n -1",
        "rules",
    ],
)
def test_wrong_usage(run, argv):
    assert "usage:" in run(*argv.split(), status=2).err


def test_a_warning_is_one_line(run):
    shown = run("compile", "-e", "Gaussian(0, -1)")
    assert (shown.out, shown.err.count("\n")) == ("0\n", 1)
    assert shown.err.startswith("pdfc: warning:")
    assert "limit" in run("compile", "paper.pdfc", "--max-steps", "1").err


def test_version_and_help(run):
    assert run("--version").out == f"pdfc {pdfc.__version__}\n"
    for command in ("compile", "compare", "explain", "sample", "plot", "rules"):
        assert command in run("--help").out
        assert run(command, "--help").out.startswith(f"usage: pdfc {command}")


def test_explain(run):
    steps = pdfc.compile(PAPER).explain()
    assert run("explain", "paper.pdfc").out == f"{steps}\n"
    exported = json.loads(run("explain", "paper.pdfc", "--format", "json").out)
    assert [row["rule"] for row in exported["rows"]] == [step.rule for step in steps]


def test_sample(run):
    shown = run("sample", "paper.pdfc", "-n", "5", "--seed", "3").out
    assert [float(line) for line in shown.split()] == pdfc.compile(PAPER).rvs(5, 3).tolist()
    assert (
        run("sample", "-e", "param n: int in (n, inl(n > 1))", "--param", "n=2", "-n", "1").out
        == "(2, inl(true))\n"
    )
    rare = run("sample", "-e", "let x = Gaussian(0, 1) in observe x > 30 in x").out.split()
    assert len(rare) == 10 and min(map(float, rare)) > 30


def test_sample_needs_no_density(run):
    header, *lines = run("sample", "-e", "let x = Gaussian(0, 1) in (x, x)", "--format", "csv").out.split()
    assert (header, len(lines)) == ("z1,z2", 10)
    assert all(len(set(line.split(","))) == 1 for line in lines)


def test_plot(run, tmp_path):
    assert run("plot", "paper.pdfc").out == "paper.png\n"
    assert (tmp_path / "paper.png").read_bytes().startswith(b"\x89PNG")
    run("plot", "-e", RATE, "--param", "r=2", "-o", "rate.svg", "-n", "1000")
    assert "<svg" in (tmp_path / "rate.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ("", ["raw", "simplified"]),
        ("--without indicator", ["built-in", "changed"]),
        ("--baseline-without indicator", ["baseline", "changed"]),
        ("--cost size --cost dag", ["size", "dag"]),
    ],
)
def test_compare(run, options, labels):
    exported = json.loads(run("compare", "paper.pdfc", "--format", "json", *options.split()).out)
    assert [row["density"] for row in exported["rows"]] == labels


def test_compare_a_folder(run, tmp_path):
    (tmp_path / "rate.pdfc").write_text(RATE)
    shown = run("compare", ".", "--param", "r=2", "--format", "csv", "--html", "page.html")
    assert [line.split(",")[0] for line in shown.out.splitlines()] == ["program", "paper", "rate"]
    assert "r = 2" in (tmp_path / "page.html").read_text(encoding="utf-8")
    (tmp_path / "bad.pdfc").write_text("1 +")
    shown = run("compare", "bad.pdfc", "paper.pdfc", status=1)
    assert "paper" in shown.out and "bad.pdfc" in shown.err


def test_ctrl_c(run, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(actions, "compile", interrupt)
    assert run("compile", "paper.pdfc", status=130).err == "pdfc: interrupted\n"


def test_a_closed_pipe_is_quiet():
    argv = [*COMMAND, "sample", "-e", "Gaussian(0, 1)", "-n", "1000000"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_an_ascii_locale():
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    argv = [*COMMAND, "compile", "-e", "param σ: real, μ: real in Gaussian(μ, σ)", "--param", "μ=−1"]
    shown = subprocess.run(argv, capture_output=True, env=environment, check=True)
    assert "σ" in shown.stdout.decode() and "μ" not in shown.stdout.decode()


def test_compiling_imports_nothing_heavy():
    heavy = {"scipy", "sympy", "matplotlib", "pdfc.lab"}
    script = f"import sys, pdfc.cli; pdfc.cli.main(['compile', '-e', {PAPER!r}])"
    script += f"; print({heavy} & set(sys.modules))"
    shown = subprocess.run(
        [sys.executable, "-c", f"{script}; pdfc.lab, pdfc.paper"], capture_output=True, check=True
    )
    assert shown.stdout.split()[-1] == b"set()"
