import json
import os
import shutil
import subprocess
import sys
import warnings
from html.parser import HTMLParser

import matplotlib
import pytest

import pdfc

matplotlib.use("Agg")

PAPER = "let x = UniformReal(0, 1) in let y = Bernoulli(x) in if y then x + 1 else x"
MARKUP = "</pre><script>document.title = 'ran'</script><img src=x>"
RULES = pdfc.RuleSet.default()


def test_raw_against_simplified():
    found = pdfc.compare(PAPER)
    assert found.raw.expr is found.simplified.raw
    assert found.simplified.expr is pdfc.compile(PAPER).expr
    assert found.sizes["simplified"] <= 19 < found.sizes["raw"]
    assert found.integrals["raw"] > found.integrals["simplified"] == 0
    assert found.points == 1000 and found.max_difference < 1e-14
    assert all(result.evaluation_seconds > 0 for result in found.results.values())
    assert str(found.raw.expr) in str(found) and "max difference" in str(found)
    exported = json.loads(found.to_json())
    assert [row["density"] for row in exported["rows"]] == ["raw", "simplified"]
    assert (exported["format"], exported["summary"]["simplified"]) == (1, str(found.simplified))
    assert found.to_csv().splitlines()[1].startswith(f"raw,{found.sizes['raw']},")


@pytest.mark.parametrize(
    "program",
    [
        "Gaussian(0, 1) + Gaussian(0, 1)",
        "(Poisson(2), Exponential(1))",
        "if Bernoulli(0.5) then inl(Gaussian(0, 1)) else inr(())",
        "()",
        "param a: real, b: real, n: int in UniformReal(a, b) + Binomial(n, a)",
        "let x = Gaussian(0, 1) in observe 9 < x < 10 in x",
        pdfc.Exponential(1) * 2,
    ],
    ids=str,
)
def test_the_densities_agree(program):
    found = pdfc.compare(program)
    assert found.points > 0 and found.max_relative_difference < 1e-7


def test_parameters_and_no_mass():
    program = "param cost: real, s: real in Gaussian(cost, s)"
    assert pdfc.compare(program, params={"cost": 1}, s=2).params == {"cost": 1, "s": 2}
    assert pdfc.compare(program, s=-1).max_difference is None
    with pytest.raises(pdfc.UsageError, match="`t`"):
        pdfc.compare(program, t=1)


def test_two_rule_sets_or_costs():
    found = pdfc.compare(PAPER, rules={"all": None, "fewer": RULES.without("indicator")})
    assert found.sizes["all"] < found.sizes["fewer"] and found.max_difference < 1e-14
    assert found.raw.expr is found.simplified.raw
    assert list(pdfc.compare(PAPER, rules=(RULES, RULES)).results) == ["rules 1", "rules 2"]
    assert list(pdfc.compare(PAPER, cost=["size", "speed"]).results) == ["size", "speed"]
    with pytest.raises(pdfc.UsageError, match="two choices"):
        pdfc.compare(PAPER, cost=["size"])


def test_a_wrong_rule_shows_as_a_difference():
    wrong = RULES + pdfc.RuleSet.parse("drop-abs: abs(?a) => ?a")
    assert pdfc.compare("Laplace(0, 1)", rules=(RULES, wrong)).max_relative_difference > 0.5


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sub").mkdir()
    for name, text in {
        "a": PAPER,
        "bad": "Gaussian(0",
        "sub/<i>": f"param m: real in Gaussian(m, 1) # {MARKUP}",
    }.items():
        (tmp_path / f"{name}.pdfc").write_text(text)
    return tmp_path


def test_a_bad_program_in_a_folder_fails_alone(folder):
    found = pdfc.compare(folder, m=3)
    assert list(found) == ["a", "sub/<i>"] and found["sub/<i>"].params == {"m": 3}
    assert isinstance(found.errors["bad"], pdfc.ParseError)
    assert [row["error"] is None for row in found.table().records()] == [True, False, True]
    assert found.max_difference < 1e-14


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_keeps_text_as_text(folder):
    page = Page(pdfc.compare(folder, rules={"<b>": None, "other": None}).to_html())
    assert [page.tags.count(tag) for tag in ("math", "svg", "img", "script", "b", "i")] == [4, 4, 2, 0, 0, 0]
    assert all(link.startswith("data:") for link in page.links)
    assert MARKUP in page.text and "edc_let" in page.text


def test_the_page_does_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    page = Page(pdfc.compare(PAPER).to_html())
    assert "img" not in page.tags and "needs Matplotlib" in page.text


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_in_a_browser(tmp_path):
    probe = """<script>onload = () => {
        const size = tag => document.querySelector(tag).getBoundingClientRect();
        document.body.textContent = JSON.stringify([document.title, document.images[0].naturalWidth > 0,
            size("mfrac").height > 1.5 * size("mfrac > *").height, size("polyline").width > 0]) }</script>"""
    path = tmp_path / "page.html"
    path.write_text(pdfc.compare(f"UniformReal(0, 3) # {MARKUP}").to_html() + probe, encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--dump-dom",
    ]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path}/user",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run(["chromium", *flags, path.as_uri()], capture_output=True, text=True, check=True)
    assert '["pdfc: raw against simplified",true,true,true]' in shown.stdout


@pytest.mark.parametrize(
    "program",
    [
        "max(UniformReal(-1, 1), 0)",
        "max(Gaussian(0, 1), 0.3)",
        "if Bernoulli(0.5) then 0.0 else UniformReal(0, 1) / Gaussian(0, 1)",
        "if Bernoulli(0.95) then 0.0 else abs(Gaussian(0, 1))",
        "1 - sqrt(Beta(0.01, 1))",
    ],
)
def test_a_difference_at_a_single_point_is_none(program):
    assert pdfc.compare(program, atoms=True).max_relative_difference < 1e-6


def test_a_comparison_and_its_page_leave_the_process_alone(monkeypatch):
    import matplotlib.pyplot as plt

    def refuse(*args, **named):
        raise AssertionError("This changes what other threads see.")

    pdfc.compare(PAPER).to_html()  # imports may set filters of their own
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "catch_warnings", refuse)
        found = pdfc.compare(PAPER)
    monkeypatch.setattr(plt, "figure", refuse)
    assert "<img" in found.to_html()
