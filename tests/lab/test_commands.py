"""`pdfc rules ...`"""

import csv
import json
from pathlib import Path

import pytest

import pdfc
from pdfc import RuleSet
from pdfc.cli.rules import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.rules").write_text("good: (?a + 0)*1 => ?a\nbad: ?a/?a => 1\n")

    def call(*argv, status=0):
        assert main(argv) == status
        return capsys.readouterr()

    return call


def column(text, name):
    return [row[name] for row in csv.DictReader(text.splitlines())]


def test_the_catalogue_in_the_docs_is_current(run):
    page = Path(__file__).parents[2] / "docs" / "rules.md"
    advice = "Run `pdfc rules list --format markdown > docs/rules.md`."
    assert page.read_text(encoding="utf-8") == run("list", "--format", "markdown").out, advice


def test_list_shows_every_rule_in_force_in_full(run):
    shown = run("list", "--rules", "mine.rules", "--without", "pair").out.splitlines()
    rules = RuleSet.default().without("pair") + RuleSet.load("mine.rules")
    assert [line.partition("  # ")[0] for line in shown if line and line[0] != "#"] == list(map(str, rules))
    assert column(run("list", "collect", "add-zero", "--format", "csv").out, "kind") == [
        "pattern",
        "computed",
    ]


@pytest.mark.parametrize("naming", [["mine.rules"], ["--rules", "mine.rules"]])
def test_check_fails_for_an_unsound_rule(run, naming):
    rows = json.loads(run("check", *naming, "--format", "json", status=1).out)["rows"]
    assert [(row["rule"], row["status"]) for row in rows] == [("good", "passed"), ("bad", "unsound")]
    assert "unsound: 0" in run("check", *naming, "--without", "bad").out


def test_a_file_may_replace_a_builtin_rule(run):
    Path("new.rules").write_text("add-zero: ?a + 0 => 0")
    with pytest.raises(pdfc.UsageError, match="Duplicate name"):
        main(["check", "new.rules"])
    assert "unsound: 1" in run("check", "new.rules", "--without", "add-zero", status=1).out


def test_progress_goes_to_standard_error(run):
    shown = run("check", "add-zero", "mul-one", "--progress", "--format", "csv")
    assert ("check: 2/2" in shown.err, column(shown.out, "status")) == (True, ["passed", "passed"])


def test_derive(run):
    shown = run("derive", "mine.rules", "-e", "1*?a*1 => ?a", "--format", "csv").out
    assert column(shown, "derivable") == ["yes", "no", "yes"]


def test_ablate_reads_a_folder(run):
    Path("models").mkdir()
    Path("models/sum.pdfc").write_text("Exponential(1) + Exponential(3)")
    shown = run(
        "ablate", "integral", "--by", "group", "--programs", "models", "--jobs", "1", "--format", "csv"
    )
    assert (column(shown.out, "without"), column(shown.out, "lost")) == (["integral"], ["1"])


def test_discover_writes_a_rule_file(run):
    shown = run("discover", "--without", "indicator", "--operators", "mul,bracket", "-o", "found.rules").out
    assert "[?p]*[?p] => [?p]" in shown
    assert "[?p]*[?p] => [?p]" in [rule.equation for rule in RuleSet.load("found.rules")]


def test_export(run):
    Path("coin.pdfc").write_text("Bernoulli(0.3)")
    assert run("export", "coin.pdfc", "--format", "dot", "--graph", "1").out.count('"Density"') == 1
    run("export", "--term", "x + 0", "--format", "json", "-o", "graph.json")
    assert len(json.loads(Path("graph.json").read_text())["root_eclasses"]) == 1
    assert "(check " in run("export", "-e", "Bernoulli(0.3)", "--format", "egglog").out


@pytest.mark.parametrize(
    "argv",
    [
        ["check", "add-zeros"],
        ["check", "missing.rules"],
        ["check", "?a/?a => 1"],
        ["check", "-e", "?a + => 1"],
        ["list", "--without", "nothing"],
        ["derive", "collect"],
        ["export"],
        ["export", "--term", "x", "-o", "no/such/folder"],
    ],
)
def test_errors_are_left_to_the_caller(run, argv):
    with pytest.raises(pdfc.Error):
        main(argv)


def test_wrong_usage_has_status_2(run):
    assert "invalid choice" in run("believe", status=2).err
