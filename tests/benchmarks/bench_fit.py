"""`fit` against SciPy and statsmodels. Run it with `python -m tests.benchmarks.bench_fit`."""

import time
import warnings

import numpy as np
import statsmodels.api as sm
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import pdfc

EX_GAUSSIAN = "param m, s, r in Gaussian(m, s) + Exponential(r)"
INFLATED = "if Bernoulli(1/(1 + exp(-g))) then 0 else Poisson(exp({}))"
SEEDS = range(20)


def timed(work, repeats=3):
    """The result, and the processor time of the first run and of the best."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, times[0], min(times)


def ex_gaussian(title, delay):
    density, ratios, firsts, gains = pdfc.compile(EX_GAUSSIAN), [], [], []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        data = rng.normal(0.4, 0.05, 500) + rng.exponential(delay, 500)
        found, _, theirs = timed(lambda data=data: stats.exponnorm.fit(data))
        fit, first, ours = timed(lambda data=data: density.fit(data, m=0, s=1, r=1))
        ratios.append(ours / theirs)
        firsts.append(first / theirs)
        gains.append(fit.loglik - stats.exponnorm.logpdf(data, *found).sum())
    print(
        f"Ex-Gaussian, {title}: {np.median(ratios):.2f} of SciPy's time, worst {max(ratios):.2f}, "
        f"first call {firsts[0]:.1f}; log-likelihood over SciPy's from {min(gains):.1e} to {max(gains):.1e}"
    )


def inflated():
    visits = sm.datasets.randhie.load_pandas()
    y, x = visits.endog.to_numpy(), sm.add_constant(visits.exog).to_numpy()
    model = sm.ZeroInflatedPoisson(y, x)
    _, _, theirs = timed(lambda: model.fit(disp=0, maxiter=500).bse)
    best = model.fit(disp=0, maxiter=500, gtol=1e-9)
    # statsmodels' own Hessian leaves out the terms between the inflation and the rate, so its score is differenced.
    exact = np.sqrt(np.linalg.inv(-approx_fprime(best.params, model.score, centered=True)).diagonal())
    count = x.shape[1]
    names = ", ".join(f"b{at}, x{at}" for at in range(count))
    line = " + ".join(f"b{at}*x{at}" for at in range(count))
    scalars = pdfc.compile(f"param g, {names} in {INFLATED.format(line)}")
    scalars = scalars.bind(**{f"x{at}": column for at, column in enumerate(x.T)})
    row = INFLATED.format("dot(x, b)")
    rows = pdfc.compile(f"param g, b: real[], x: real[] in {row}").bind(x=x)
    whole = pdfc.compile(f"param g, b: real[], table: real[][] in [{row} for x in table]").bind(table=x)
    for title, work in {
        "a parameter for each column": lambda: scalars.fit(y, **dict.fromkeys(scalars.params, 0)),
        "`dot` with a bound matrix": lambda: rows.fit(y, g=0, b=np.zeros(count)),
        "an array of draws": lambda: whole.fit(y, g=0, b=np.zeros(count)),
    }.items():
        fit, first, ours = timed(work)
        estimates, errors = np.hstack(list(fit.values())), np.hstack(list(fit.stderr.values()))
        print(
            f"Zero-inflated, {title}: {ours / theirs:.2f} of statsmodels' {theirs:.2f} s, first call "
            f"{first / theirs:.2f}; estimates off by {np.abs((estimates - best.params) / best.bse).max():.0e} "
            f"standard errors, and these by {np.abs(errors / exact - 1).max():.0e} of themselves "
            f"({np.abs(errors / best.bse - 1).max():.0e} from its `bse`)"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    ex_gaussian("skewed", 0.2)
    ex_gaussian("nearly Gaussian", 0.002)
    inflated()
