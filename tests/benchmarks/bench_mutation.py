"""How many false mutants `check` catches, and whether any is proved: `python -m tests.benchmarks.bench_mutation`.

A mutant that is proved is true. Every other one counts as false, so the share that is caught is a lower bound.
"""

import sys
import time
from collections import Counter

from pdfc import lab
from pdfc.export.tables import Table
from tests.support.mutants import KINDS, OutOfTime, one_of_each, within

SECONDS = 10
OUTCOMES = ("proved", "caught", "not caught", "out of time", "caught and proved")


def outcome_of(mutant):
    is_proved = lab.prove(mutant, refute=False)[0].status == "proved"
    try:
        with within(SECONDS):
            is_caught = lab.check(mutant)[0].status == "unsound"
    except OutOfTime:
        return "proved" if is_proved else "out of time"
    if is_proved:
        return "caught and proved" if is_caught else "proved"
    return "caught" if is_caught else "not caught"


def main(seed):
    counts, start = Counter(), time.process_time()
    for kind, mutant in one_of_each(seed):
        outcome = outcome_of(mutant)
        counts.update([(kind, outcome), ("all", outcome)])
        if outcome not in ("proved", "caught"):
            print(f"{outcome} ({kind}): {mutant}", flush=True)
    rows = []
    for kind in (*KINDS, "all"):
        row = [counts[kind, outcome] for outcome in OUTCOMES]
        rows.append((kind, sum(row), *row, f"{row[1] / sum(row[1:]):.1%}"))
    summary = {"seconds": round(time.process_time() - start)}
    print(Table(("change", "mutants", *OUTCOMES, "share"), rows, summary=summary))
    return int(counts["all", "caught and proved"] > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 0))
