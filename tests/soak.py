"""Check many generated programs: `python -m tests.soak [COUNT] [FIRST_SEED] [PROCESSES]`."""

import multiprocessing
import os
import random
import signal
import sys
import time
import traceback
from collections import Counter

from tests.support.generator import generate
from tests.support.theorem import Violation, check

SECONDS_EACH = 30


class OutOfTime(BaseException):
    pass


def _interrupt(*_):
    raise OutOfTime


def attempt(seed):
    """The seed, the outcome, and for a fault its description."""
    program = generate(random.Random(seed))
    signal.signal(signal.SIGPROF, _interrupt)
    signal.setitimer(signal.ITIMER_PROF, SECONDS_EACH)
    try:
        return seed, check(*program), ""
    except Violation as violation:
        return seed, "WRONG", f"{program}\n    {violation}"
    except (Exception, OutOfTime) as error:
        frames = [
            f"{os.path.basename(f.filename)}:{f.lineno}" for f in traceback.extract_tb(error.__traceback__)
        ]
        outcome = "CRASH" if isinstance(error, Exception) else "out of time"
        return (
            seed,
            outcome,
            f"{program}\n    {error!r:.300} at {' '.join(frames[1:4])} ... {' '.join(frames[-5:])}",
        )
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main(count=5000, first=0, processes=None):
    start, outcomes = time.monotonic(), Counter()
    with multiprocessing.get_context("spawn").Pool(processes, maxtasksperchild=50) as pool:
        for seed, outcome, details in pool.imap_unordered(attempt, range(first, first + count), chunksize=10):
            outcomes[outcome] += 1
            if details:
                print(f"seed {seed}: {outcome}: {details}", flush=True)
    print(f"{count} programs in {time.monotonic() - start:.0f} s: {dict(outcomes.most_common())}")
    return int(bool(outcomes["WRONG"] or outcomes["CRASH"]))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
