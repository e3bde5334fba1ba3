"""Check many generated programs: `python -m tests.soak [COUNT] [FIRST_SEED] [PROCESSES] [--only KIND]`.

Each seed gives two programs. The density of one is checked against the sampler. The other has numbers from
1e-6 to 1e9, and its queries are checked. Without a first seed, the seeds are fresh.
"""

import argparse
import multiprocessing
import os
import random
import signal
import sys
import time
import traceback
from collections import Counter

from tests.support.generator import generate
from tests.support.queries import Checks
from tests.support.theorem import Violation, check

SECONDS_EACH = 30
SLOW = 10  # seconds for a compile or for one query
FURTHER = 0.2  # of the operations
KINDS = ("densities", "queries")


class OutOfTime(BaseException):
    pass


def _interrupt(_, frame):
    """Only below `_run`: anywhere else it would end the worker."""
    if any(outer.f_code is _run.__code__ for outer, _ in traceback.walk_stack(frame)):
        raise OutOfTime


def _run(run):
    return run()


def attempt(task):
    """The kind and the seed, the outcomes, and a description of what went amiss."""
    kind, seed = task
    program = generate(random.Random(seed), wide=kind == "queries", further=FURTHER)
    if kind == "densities":
        outcome, fault = guarded(lambda: check(*program))
        return kind, seed, [outcome], fault and f"{program}\n    {fault}"
    checks = Checks(*program)
    outcome, fault = guarded(checks.outcome)
    outcomes, notes = [outcome], [*([fault] if fault else []), *checks.declined]
    if (seconds := checks.slowest[0]) > SLOW:
        outcomes.append(f"also over {SLOW} s")
        notes.append(f"{checks.slowest[1]} took {seconds:.0f} s")
    return kind, seed, outcomes, "\n    ".join([str(program), *notes]) if notes else ""


def guarded(run, seconds=SECONDS_EACH):
    signal.signal(signal.SIGPROF, _interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)  # again and again, as a callback may swallow one
    try:
        return _run(run), ""
    except Violation as violation:
        return "WRONG", str(violation)
    except (Exception, OutOfTime) as error:
        frames = [
            f"{os.path.basename(f.filename)}:{f.lineno}" for f in traceback.extract_tb(error.__traceback__)
        ]
        outcome = "CRASH" if isinstance(error, Exception) else "out of time"
        return outcome, f"{error!r:.300} at {' '.join(frames[1:4])} ... {' '.join(frames[-5:])}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=5000)
    parser.add_argument("first", type=int, nargs="?", default=random.randrange(10**9))
    parser.add_argument("processes", type=int, nargs="?")
    parser.add_argument("--only", choices=KINDS)
    parser.add_argument("--all", action="store_true", help="also list the programs that pass")
    given = parser.parse_args()
    outcomes = {kind: Counter() for kind in KINDS if given.only in (None, kind)}
    tasks = [(kind, given.first + at) for at in range(given.count) for kind in outcomes]
    start, done = time.monotonic(), Counter()
    print(f"seeds from {given.first}", flush=True)
    try:
        with multiprocessing.get_context("spawn").Pool(given.processes, maxtasksperchild=200) as pool:
            for kind, seed, found, details in pool.imap_unordered(attempt, tasks):
                outcomes[kind].update(found)
                done[kind] += 1
                if details or given.all:
                    print(f"{kind}, seed {seed}: {', '.join(found)}: {details}", flush=True)
    finally:  # also after Ctrl-C
        for kind, counts in outcomes.items():
            print(f"{kind} of {done[kind]} programs: {dict(counts.most_common())}")
        print(f"{time.monotonic() - start:.0f} s")
    return int(any(counts["WRONG"] or counts["CRASH"] for counts in outcomes.values()))


if __name__ == "__main__":
    sys.exit(main())
