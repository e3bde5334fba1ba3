"""`ablate` measures the right things on any executor, and one bad case loses no other."""

import os
import subprocess
import sys
import time
from concurrent.futures import Executor, Future
from dataclasses import replace

import pytest

import pdfc
from pdfc import RuleSet, lab
from pdfc.lab.measuring import Measurement

PROGRAMS = {"sum": "Exponential(1) + Exponential(3)", "coin": "Bernoulli(0.3)"}


class Recorder(Executor):
    """Compiles nothing, and claims that only `not-not` ever matches."""

    def __init__(self, losing=None):
        self.omitted, self.losing = [], losing

    def submit(self, function, options, without, case, timeout):
        self.omitted.append(without)
        future = Future()
        if without and case.name == self.losing:
            future.set_exception(OSError("worker gone"))
        else:
            future.set_result(Measurement(size=20 if without else 10, matches={"not-not": 3}))
        return future


def test_it_finds_what_is_lost_and_what_grows():
    result = lab.ablate(None, PROGRAMS, by="group", only=["compile", "integral", "shorten", "besselk-half"])
    assert result["compile"].failed == ("sum", "coin")
    assert (result["integral"].lost, result["integral"].failed) == (("sum",), ())
    assert "sum" in result["shorten"].larger
    assert result["shorten"].size > 1
    assert [effect.name for effect in result if not effect.helps] == ["besselk-half"]
    assert dict(result.baseline)["sum"].matches == pdfc.compile(PROGRAMS["sum"]).report.matches
    assert result.to_csv().startswith("without,programs,matches,failed,lost,")
    assert len(result.details().rows) == 2 + sum(len(effect.changes) for effect in result)


def test_only_rules_that_matched_or_are_needed_are_run():
    executor = Recorder()
    result = lab.ablate(None, ["true"], executor, only=["not-not", "not-lt", "fold-add"])
    assert sorted(executor.omitted) == [(), ("fold-add",), ("not-not",)]
    assert (result["not-not"].matches, result["not-not"].size) == (3, pytest.approx(2))
    assert (result["not-lt"].changes, result["not-lt"].size) == ((), None)


def test_the_default_programs_are_the_corpus():
    result = lab.ablate(executor=Recorder(), only="not-lt")
    assert [name for name, _ in result.baseline] == [case.name for case in lab.corpus()]


def test_a_task_that_the_executor_loses_is_one_failure():
    [effect] = lab.ablate(None, PROGRAMS, Recorder(losing="sum"), only="not-not")
    assert (effect.failed, effect.larger) == (("sum",), ("coin",))


def test_a_case_that_fails_crashes_or_overruns_loses_no_other():
    builtin = RuleSet.default()
    draw = builtin["density-of-draw"]

    def treacherous(term, facts):
        print("noise on standard output")
        match term.args[0].value:
            case "Cauchy":
                os._exit(9)
            case "Gumbel":
                time.sleep(600)
            case "Laplace":
                raise ZeroDivisionError("a bug")
        return draw.apply(term, facts)

    rules = builtin.without(draw.name) + RuleSet([replace(draw, apply=treacherous)])
    programs = ["Gumbel(0, 1)", "Cauchy(0, 1)", "Laplace(0, 1)", "Gaussian(0,", "Bernoulli(0.3)"]
    result = lab.ablate(rules, programs, only="edc_rand_det", timeout=4, jobs=2)
    errors = [found.error and found.error.split(":")[0] for _, found in result.baseline]
    assert errors == ["overran 4 s", "crashed with status 9", "ZeroDivisionError", "ParseError", None]
    assert result["edc_rand_det"].failed == ("Bernoulli(0.3)",)
    assert "crashed with status 9" in str(result)


def test_a_script_on_standard_input_needs_no_guard(tmp_path):
    script = (
        "import pdfc.lab\n"
        "print('once')\n"
        "size = lambda term: term.size\n"
        "print(pdfc.lab.ablate(None, 'Bernoulli(0.3)', only='edc_rand_det', cost=size, jobs=1)[0].failed)"
    )
    done = subprocess.run([sys.executable, "-"], input=script, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("once\n('Bernoulli(0.3)',)\n", "")


def test_a_dask_cluster_runs_it(tmp_path):
    distributed = pytest.importorskip("distributed")
    settings = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": None,
        "local_directory": tmp_path,
    }
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = lab.ablate(None, PROGRAMS, client.get_executor(), by="group", only="integral")
    assert (result["integral"].lost, result["integral"].failed) == (("sum",), ())


@pytest.mark.parametrize(
    "arguments", [{"by": "file"}, {"only": "no-such-rule"}, {"timeout": 0}, {"jobs": 0}, {"executor": 4}]
)
def test_wrong_arguments_are_refused(arguments):
    with pytest.raises(pdfc.UsageError):
        lab.ablate(programs=PROGRAMS, **arguments)


def test_a_row_of_zeros_says_why():
    rules = RuleSet.default() + RuleSet.parse("idle: digamma(?a + 1) - digamma(?a) => 1/?a where ?a > 0")
    result = lab.ablate(rules, ["Gaussian(0, 1)"], only=["idle", "density-of-draw"], jobs=1)
    assert (result["idle"].note, result["density-of-draw"].note) == ("never matched", None)
    assert "never matched: 1" in str(result)
