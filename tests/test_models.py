"""Models with arrays and loops: the corpus, and textbook models against their programs written out."""

import tomllib
from pathlib import Path

import pytest

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.frontend.reading import parse_term
from pdfc.frontend.unrolling import unrolled
from tests.support.catalogue import corpus

TEXTBOOK = tomllib.loads((Path(__file__).parent / "support/textbook.toml").read_text(encoding="utf-8"))


def named(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["name"])


@named(corpus("models"))
def test_the_corpus(case):
    density = pdfc.compile(case["program"], **case.get("options", {}))
    value = getattr(density, case["method"])(*case["args"], **case["params"])
    assert value == pytest.approx(case["want"], rel=1e-8)
    assert bool(density.expr.integrals) != case["closed"]
    assert str(parse_term(str(density.expr))) == str(density.expr)
    assert density.report.stop_reason == "saturated"


@pytest.mark.parametrize("normalize", [False, True])
@named(TEXTBOOK["case"])
def test_a_textbook_model_agrees_with_its_program_written_out(case, normalize):
    density = pdfc.compile(case["program"], normalize=normalize and "at" in case)
    data, point = {name: TEXTBOOK["data"][name] for name in density.params}, case.get("at", ())
    written = pdfc.compile(
        unrolled(load_program(case["program"]), data), normalize=normalize and "at" in case
    )
    expected = written.pdf(tuple(point) if isinstance(point, list) else point)
    assert expected > 0
    assert density.pdf(point, **data) == pytest.approx(expected, rel=1e-7)
    assert bool(density.expr.integrals) == bool(case.get("open") or (normalize and case.get("open_mass")))
