"""What is exported is what the other tools expect, and the egglog program runs on its own."""

import json
import re

import pytest
from egglog import bindings

import pdfc
from pdfc import lab

EXAMPLE = "let x = UniformReal(0, 1) in let y = Bernoulli(x) in if y then x + 1 else x"


def run_egglog(text):
    egraph, outputs = bindings.EGraph(), []
    # In small pieces: egglog 13.2 copies the whole text into every node that it parses.
    for command in re.split(r"\n(?=[(;])", text):
        outputs += egraph.run_program(*egraph.parse_program(command))
    return outputs


def test_the_json_is_the_graph_with_its_roots():
    graph = json.loads(lab.record_simplify("ln(exp(x)) + 0").to_egraph_json())
    nodes, [root] = graph["nodes"], graph["root_eclasses"]
    by_op = {node["op"]: node for node in nodes.values()}
    assert sorted(op for op, node in by_op.items() if node["eclass"] == root) == ["add", "ln", "x"]
    assert [nodes[child]["eclass"] for child in by_op["add"]["children"]] == [root, by_op["0"]["eclass"]]
    assert (by_op["x"]["cost"], graph["class_data"][root]) == (1, {"type": "real"})


def test_every_graph_of_a_compile_is_closed_and_drawn_whole():
    recording = lab.record_compile(EXAMPLE)
    assert recording.result is pdfc.compile(EXAMPLE).expr
    assert recording.table().records()[0]["phase"] == "derive"
    for number in range(1, len(recording) + 1):
        graph, dot = json.loads(recording.to_egraph_json(number)), recording.to_dot(number)
        children = [child for node in graph["nodes"].values() for child in node["children"]]
        assert set(children) <= set(graph["nodes"])
        assert set(graph["root_eclasses"]) <= set(graph["class_data"])
        assert dot.count("subgraph cluster_") == len(graph["class_data"])
        assert (dot.count("[label="), dot.count(" -> ")) == (len(graph["nodes"]), len(children))
        assert dot.count("style=bold") == len(set(graph["root_eclasses"]))
    with pytest.raises(pdfc.UsageError, match="numbered from 1"):
        recording.to_dot(0)


@pytest.mark.parametrize("program", [EXAMPLE, "param a: real, σ: real in Gaussian(Exponential(a), σ)"])
def test_a_fresh_egglog_runs_a_whole_compile(program):
    recording = lab.record_compile(program)
    text = recording.to_egglog()
    graphs = text.split("(push)\n")[1:]
    assert len(graphs) == len(recording)
    assert all(re.search(r"\((check|extract) .*\n\(pop\)", graph) for graph in graphs)
    extracted = [output for output in run_egglog(text) if isinstance(output, bindings.ExtractBest)]
    assert len(extracted) == text.count("(extract ")


def test_the_checks_of_the_program_depend_on_its_rules():
    text = lab.record_simplify("ln(exp(x)) + 0").to_egglog()
    run_egglog(text)
    with pytest.raises(bindings.EggSmolError, match="Check failed"):
        run_egglog(re.sub(r'.*:name "ln-of-exp .*\n', "", text))
