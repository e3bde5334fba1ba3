"""`to_jax` and its gradient against pdfc's own evaluators, on the whole corpus or on the cases that are named."""

import sys
import warnings
from collections import Counter

import jax
import numpy as np

import pdfc
from tests.support.jax_corpus import CASES, comparisons, disagrees


def main(names):
    jax.config.update("jax_enable_x64", True)
    outcomes, values, gradients = Counter(), 0, 0
    for name in names or CASES:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pdfc.AccuracyWarning)
            found = list(comparisons(CASES[name]))
        jax.clear_caches()
        values, gradients = values + len(found), gradients + sum(row[2] is not None for row in found)
        misses = [row for row in found if disagrees(*row[1:])]
        outcome = (
            "agrees" if not misses else "is NaN" if all(np.isnan(row[1]) for row in misses) else "disagrees"
        )
        outcome += ", with a warning" if caught else ""
        outcomes[outcome] += 1
        if misses or caught:
            print(f"{name}: {outcome}", flush=True)
        for (args, _), of_value, of_gradient in misses:
            print(f"    at {args!s:.40}: value {of_value:.0e}, gradient {of_gradient or 0:.0e}", flush=True)
    print(f"{values:,} values and {gradients:,} gradients of {outcomes.total()} programs:", dict(outcomes))
    return "disagrees" in outcomes


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
