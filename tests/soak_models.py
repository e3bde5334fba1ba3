"""Check generated programs with arrays and loops: `python -m tests.soak_models [COUNT] [FIRST_SEED]`.

Each density is compared with that of its program written out. Without a first seed, the seeds are fresh.
"""

import argparse
import importlib
import pkgutil
import random
import sys
import time
from collections import Counter

import pdfc
from tests.soak import guarded
from tests.support.model_generator import generate
from tests.support.written_out import Trial

FAULTS = ("WRONG", "CRASH")


def attempt(seed, seconds):
    """The trial, its outcome, and what went amiss."""
    rng = random.Random(seed)
    trial = Trial(generate(rng), rng)
    outcome, fault = guarded(trial.run, seconds)
    return trial, f"{outcome} ({trial.stage})" if outcome == "out of time" else outcome, fault


def load_everything():
    """The time limit must not strike inside an import, which would break the programs that follow."""
    for module in pkgutil.walk_packages(pdfc.__path__, "pdfc."):
        if module.name.startswith(("pdfc.numeric", "pdfc.queries")):
            importlib.import_module(module.name)
    for name in ("sympy", "scipy.special", "scipy.optimize"):
        importlib.import_module(name)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=1000)
    parser.add_argument("first", type=int, nargs="?", default=random.randrange(10**9))
    parser.add_argument("--seconds", type=float, default=10, help="processor time for each program")
    parser.add_argument("--all", action="store_true", help="also list what is refused or keeps an integral")
    given = parser.parse_args()
    load_everything()
    outcomes, values, start = Counter(), Counter(), time.monotonic()
    print(f"seeds from {given.first}", flush=True)
    try:
        for seed in range(given.first, given.first + given.count):
            trial, outcome, fault = attempt(seed, given.seconds)
            outcomes[outcome] += 1
            values.update({"compared": trial.compared, "above 0": trial.telling, "raw": trial.raw_compared})
            if fault or (given.all and (trial.notes or trial.is_open)):
                model = trial.model
                head = f"seed {seed}: {outcome}{', open' * trial.is_open}{', normalize' * model.normalize}"
                print(
                    f"{head}: {model.text}",
                    *filter(None, [fault, *trial.notes[:1]]),
                    sep="\n    ",
                    flush=True,
                )
    finally:  # also after Ctrl-C
        print(f"{outcomes.total()} programs: {dict(outcomes.most_common())}")
        print(f"values: {dict(values)}, in {time.monotonic() - start:.0f} s")
    return int(any(outcomes[fault] for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
