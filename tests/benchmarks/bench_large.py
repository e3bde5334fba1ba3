"""Programs with many draws: `python -m tests.benchmarks.bench_large [cases | growth | FOLDER]`.

A folder has Bayesian networks as programs, one `let` of `Categorical` draws a line. They are timed beside pgmpy's
variable elimination, which must be installed. Each time is that of compiling and answering, in processor seconds.
"""

import itertools
import multiprocessing
import re
import resource
import signal
import sys
import time
import tomllib
from pathlib import Path

import numpy as np

import pdfc
from tests.support import many

PATIENCE = 30  # seconds
OBSERVED_LEAVES = 4


def warm_up():
    pdfc.compile("let a = Poisson(2) in observe a > 1 in a + Gaussian(0, 1)", normalize=True).pdf(1.0)


def cases():
    print(f"{'case':20}{'seconds':>9}{'characters':>12}{'error':>10}")
    for case in tomllib.loads((Path(many.__file__).parent / "large.toml").read_text())["case"]:
        start = time.process_time()
        density = pdfc.compile(case["program"], **case.get("options", {}))
        error = max(abs(getattr(density, name)(*at) / value - 1) for name, at, value in case["checks"])
        print(
            f"{case['name']:20}{time.process_time() - start:>9.1f}{len(str(density.expr)):>12}{error:>10.0e}"
        )


def stop(*_):
    raise TimeoutError


def measure(name, size):
    warm_up()
    _, program, reference = many.MANY[name]
    text, (point, value) = program(size), reference(size)
    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    start = time.process_time()
    try:
        error = f"{abs(pdfc.compile(text, normalize='observe' in text).pdf(point) / value - 1):.0e}"
    except (TimeoutError, pdfc.Error) as refusal:
        error = type(refusal).__name__
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, error


def growth(names=many.MANY):
    print(f"{'model':36}{'n':>6}{'seconds':>9}{'MB':>6}{'error':>14}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in names:
            for size in (many.MANY[name].size, 10 * many.MANY[name].size):
                seconds, megabytes, error = pool.apply(measure, (name, size))
                print(f"{name:36}{size:>6}{seconds:>9.1f}{megabytes:>6.0f}{error:>14}", flush=True)


def rows_of(text, parents):
    """The weights that nested `if`s choose, given the value of each parent."""
    tokens = iter(re.findall(r"if (\w+) == (\d+)|Categorical\(([^)]*)\)", text))

    def chosen():
        parent, value, weights = next(tokens)
        if weights:
            return [float(weight) for weight in weights.split(",")]
        first, second = chosen(), chosen()
        return first if parents[parent] == int(value) else second

    return chosen()


def as_pgmpy(lets):
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    network, sizes = DiscreteBayesianNetwork(), {}
    for name, text in lets:
        parents = list(dict.fromkeys(re.findall(r"if (\w+) ==", text)))
        counts = [sizes[parent] for parent in parents]
        rows = [
            rows_of(text, dict(zip(parents, row, strict=True)))
            for row in itertools.product(*map(range, counts))
        ]
        sizes[name] = len(rows[0])
        network.add_node(name)
        network.add_edges_from((parent, name) for parent in parents)
        network.add_cpds(TabularCPD(name, sizes[name], np.transpose(rows), parents or None, counts or None))
    return network


def networks(folder):
    from pgmpy.inference import VariableElimination

    print(f"{'network':12}{'observed':>9}{'seconds':>9}{'pgmpy':>8}{'ratio':>7}{'difference':>12}")
    for path in sorted(Path(folder).glob("*.pdfc")):
        model, result = path.read_text().strip().rsplit("\n", 1)
        lets = re.findall(r"(?m)^let (\w+) = (.*) in$", model)
        leaves = [name for name, _ in lets if f"if {name} ==" not in model and name != result]
        for observed in ([], leaves[-OBSERVED_LEAVES:]):
            start = time.process_time()
            text = model + "".join(f" observe {name} == 0 in" for name in observed) + f" {result}"
            ours = pdfc.compile(text, normalize=bool(observed)).pdf(0)
            middle = time.process_time()
            query = VariableElimination(as_pgmpy(lets)).query(
                [result], dict.fromkeys(observed, 0), show_progress=False
            )
            seconds, theirs = middle - start, time.process_time() - middle
            figures = (
                f"{seconds:>9.2f}{theirs:>8.3f}{seconds / theirs:>7.0f}{abs(ours - query.values[0]):>12.0e}"
            )
            print(f"{path.stem:12}{len(observed):>9}{figures}")


def main(*parts):
    warm_up()
    for part in parts or ("cases", "growth"):
        {"cases": cases, "growth": growth}.get(part, lambda: networks(part))()  # noqa: B023


if __name__ == "__main__":
    main(*sys.argv[1:])
