"""Time and peak memory of large models, each in a process of its own; for chains at n and at 10 n."""

import multiprocessing
import resource
import time

import pdfc
from tests.support.large import MODELS

CHAIN_LENGTH = 200


def measure(name, size):
    pdfc.compile("UniformReal(0, 1) + Gaussian(0, 1)")
    program, start = MODELS[name].program(size), time.process_time()
    density = pdfc.compile(program)
    seconds = time.process_time() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, density.expr.integrals


def main():
    print(f"{'model':40}{'n':>6}{'seconds':>9}{'MB':>6}{'integrals':>11}{'growth':>8}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, model in MODELS.items():
            first = None
            for size in (model.size, 10 * model.size)[: 1 + (model.size == CHAIN_LENGTH)]:
                seconds, megabytes, integrals = pool.apply(measure, (name, size))
                growth = f"{seconds / first:.1f}" if first else ""
                print(
                    f"{name:40}{size:>6}{seconds:>9.1f}{megabytes:>6.0f}{integrals:>11}{growth:>8}",
                    flush=True,
                )
                first = seconds


if __name__ == "__main__":
    main()
