"""What egglog does and what Python does, on the corpus: `python -m tests.benchmarks.bench_shares`."""

import time
import warnings
from collections import Counter
from unittest import mock

import pdfc
from pdfc.compiler.compiled import Options
from pdfc.lab import corpus
from pdfc.simplifier import run as running
from pdfc.terms.sizes import printed_size

RULES = pdfc.RuleSet.default()


def applications():
    """Every application of a rule, whether or not the result keeps it."""
    counts = Counter()
    for case in corpus():
        compiled, trace = case.compile(Options(), explain=True)
        runs = {"egglog, deriving": trace.derivation, "egglog, simplifying": trace.simplification}
        for label, run in runs.items():
            matched = sum(graph.matches.total() for graph in run.saturations)
            counts[label] += matched
            counts["Python, equations"] -= matched
        for name, count in compiled.report.matches.items():
            counts["Python, computed rules" if RULES[name].kind == "computed" else "Python, equations"] += (
                count
            )
    return counts


def steps():
    """Those that lead to the result."""
    explanations = [pdfc.compile(case.program).explain() for case in corpus()]
    kinds = [(step.phase, RULES[step.rule].kind) for explanation in explanations for step in explanation]
    return Counter(
        f"{phase}, {'computed rules' if kind == 'computed' else 'equations'}" for phase, kind in kinds
    )


def seconds():
    spent, saturate = Counter(), running.saturate

    def timed(problem, *options):
        start = time.process_time()
        result = saturate(problem, *options)
        spent["e-graphs, deriving" if problem.terminating else "e-graphs, simplifying"] += (
            time.process_time() - start
        )
        return result

    with mock.patch.object(running, "saturate", timed):
        start = time.process_time()
        for case in corpus():
            pdfc.compile(case.program)
        spent["outside e-graphs"] = time.process_time() - start - spent.total()
    return spent


def main():
    warnings.simplefilter("ignore")
    for title, counts in (("applications", applications()), ("steps", steps()), ("time", seconds())):
        shares = [f"{label} {count / counts.total():.0%}" for label, count in sorted(counts.items())]
        print(f"{title}: {'; '.join(shares)}")
    traces = [case.compile(Options(), explain=True) for case in corpus()]
    finals = [trace.simplification.saturations[-1] for _, trace in traces]
    print(
        f"final e-graphs: {len(finals)}, with a match of an equation: {sum(bool(g.matches) for g in finals)}"
    )
    print(
        f"mean printed size: {sum(printed_size(compiled.expr) for compiled, _ in traces) / len(traces):.2f}"
    )


if __name__ == "__main__":
    main()
