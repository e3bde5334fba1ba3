"""Time, peak memory and error of three models over long data, each size in a process of its own."""

import multiprocessing
import resource
import time

import pdfc
from tests.support.long_data import MODELS

SIZES = (10**5, 10**6)


def measure(name, size):
    model = MODELS[name]
    pdfc.compile("UniformReal(0, 1) + Gaussian(0, 1)")
    start = time.process_time()
    density = pdfc.compile(model.program, normalize=model.normalize)
    model.query(density, **model.data(20))
    compiling, data = time.process_time() - start, model.data(size)
    start = time.process_time()
    found = model.query(density, **data)
    seconds, megabytes = (
        time.process_time() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )
    return compiling, seconds, megabytes, abs(found / model.direct(**data) - 1)


def main():
    print(f"{'model':20}{'readings':>10}{'compile s':>11}{'evaluate s':>12}{'MB':>6}{'error':>9}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in MODELS:
            for size in SIZES:
                compiling, seconds, megabytes, error = pool.apply(measure, (name, size))
                print(
                    f"{name:20}{size:>10,}{compiling:>11.1f}{seconds:>12.2f}{megabytes:>6.0f}{error:>9.0e}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
