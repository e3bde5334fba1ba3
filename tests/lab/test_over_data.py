"""The laboratory takes programs with arrays and loops."""

import csv
import json

import pytest

import pdfc
from pdfc import lab
from pdfc.cli.rules import main
from tests.lab.test_export import run_egglog
from tests.support.catalogue import corpus

MODELS = {case["name"]: case for case in corpus("models")}


@pytest.mark.parametrize("name", MODELS)
def test_the_explanation_of_a_model_replays(name):
    density = pdfc.compile(MODELS[name]["program"], **MODELS[name].get("options", {}))
    steps = density.explain()
    assert lab.replay(steps).faults == []
    assert steps[-1].after is density.expr


@pytest.mark.parametrize("name", ["iid", "occupancy", "two-regimes"])
def test_the_raw_density_of_a_model_is_compared_with_the_simplified_one(name):
    comparison = pdfc.compare(MODELS[name]["program"], params=MODELS[name]["params"])
    assert comparison.points > 0
    assert comparison.max_relative_difference < 1e-9


def test_the_page_of_a_comparison_has_a_plot_unless_the_result_is_an_array():
    assert (
        "over runs of the program"
        in pdfc.compare("param t: real[] in Exponential(sum(t))", t=[1, 2]).to_html()
    )
    assert (
        "There is no plot"
        in pdfc.compare("param t: real[] in [Exponential(v) for v in t]", t=[1, 2]).to_html()
    )


def test_a_comparison_makes_up_no_data():
    with pytest.raises(pdfc.UsageError, match="No value is given for the parameter `y`"):
        pdfc.compare(MODELS["coin"]["program"])


@pytest.mark.parametrize("name", ["iid", "two-regimes"])
def test_a_fresh_egglog_runs_the_recording_of_a_model(name):
    recording = lab.record_compile(MODELS[name]["program"])
    assert recording.result is pdfc.compile(MODELS[name]["program"]).expr
    run_egglog(recording.to_egglog())
    graph = json.loads(recording.to_egraph_json(1))
    assert {"product", "iterate"} & {node["op"] for node in graph["nodes"].values()}


def test_the_commands_study_a_model(tmp_path, capsys):
    path = tmp_path / "coin.pdfc"
    path.write_text("param y: bool[] in let p = Beta(2, 3) in observe y ~ [Bernoulli(p) for v in y] in ()")
    assert (
        main(["ablate", "product-of-choice", "--programs", str(path), "--jobs", "1", "--format", "csv"]) == 0
    )
    [row] = csv.DictReader(capsys.readouterr().out.splitlines())
    assert (row["programs"], row["lost"]) == ("1", "1")
    assert main(["export", str(path), "--format", "dot"]) == 0
    assert "gamma" in capsys.readouterr().out


def test_a_rule_about_data_is_derived_from_others():
    rule = "product(?i, ?a, ?b, exp(?f)*?g) => exp(tally(?i, ?a, ?b, ?f))*product(?i, ?a, ?b, ?g)"
    assert lab.derivable(rule) == "yes"
    assert lab.derivable(rule, pdfc.RuleSet.default().without("product-of-exp")) == "no"
