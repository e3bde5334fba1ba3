"""Warm compile times on the corpus over those of another commit: `python -m tests.benchmarks.bench_against REV`.

Each version runs in a process of its own, and they take turns on each program, so that both meet the same load.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.catalogue import corpus

ROOT = Path(__file__).parent.parent.parent
REPEATS = 5
WORKER = """
import json, sys, time, warnings, pdfc
warnings.simplefilter("ignore")
for line in sys.stdin:
    start = time.process_time()
    pdfc.compile(json.loads(line))
    print(time.process_time() - start, flush=True)
"""


def install(revision, folder):
    archive = subprocess.run(["git", "archive", revision], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    for name in ("rewrites", "extract"):
        shutil.move(Path(folder, name), Path(folder, "pdfc", name))


def start(folder):
    command = [sys.executable, "-c", WORKER]
    return subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def seconds(worker, program):
    print(json.dumps(program), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main(revision="f94fea7"):
    with tempfile.TemporaryDirectory() as folder:
        install(revision, folder)
        with start(folder) as other, start(ROOT) as ours:
            rows = []
            for case in corpus("densities"):
                turns = [
                    [seconds(worker, case["program"]) for worker in (other, ours)] for _ in range(REPEATS)
                ]
                rows.append([min(column) for column in zip(*turns, strict=True)])
    before, after = zip(*rows, strict=True)
    medians = [statistics.median(times) * 1000 for times in (before, after)]
    print(
        f"median: {medians[1]:.1f} ms against {medians[0]:.1f} ms at {revision}, ratio {medians[1] / medians[0]:.2f}"
    )
    print(f"geometric mean of the ratios: {statistics.geometric_mean(b / a for a, b in rows):.2f}")
    print(f"ratio of the totals: {sum(after) / sum(before):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
