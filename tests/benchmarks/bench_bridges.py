"""The local level's likelihood in JAX against statsmodels, and NUTS on the eight schools with and without latents."""

import time

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS
from statsmodels.tsa.statespace.structural import UnobservedComponents

import pdfc

# The time of XLA's threads is booked a few milliseconds late, so one call is too short to measure.
READINGS, ROUNDS, CALLS = 100_000, 3, 20
LEVEL = """param q, r, y: real[] in
loop x = Gaussian(0, 10) for v in y do let next = Gaussian(x, q) in observe v ~ Gaussian(next, r) in next"""
SCHOOLS = "param mu, tau, se: real[] in [Gaussian(Gaussian(mu, tau), s) for s in se]"
EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
SEEDS, WARMUP, DRAWS = 8, 1000, 10_000


def timed(function, calls=1):
    start = time.process_time()
    for _ in range(calls):
        result = jax.block_until_ready(function())
    return (time.process_time() - start) / calls, result


def local_level():
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.normal(0, 0.5, READINGS)) + rng.normal(0, 1.2, READINGS)
    logmass = pdfc.compile(LEVEL).to_jax("logmass")
    value = jax.jit(lambda q, r, y: logmass(q=q, r=r, y=y))
    slopes = jax.jit(jax.grad(value, (0, 1)))
    theirs = UnobservedComponents(y, "llevel", loglikelihood_burn=0)
    theirs.ssm.initialize_known([0], [[100 + 0.5**2]])
    runs = {
        "JAX": lambda: value(0.5, 1.2, y),
        "JAX, gradient": lambda: slopes(0.5, 1.2, y)[0],
        "statsmodels": lambda: theirs.loglike([1.2**2, 0.5**2]),
    }
    rounds = [{name: timed(run, calls) for name, run in runs.items()} for calls in (1, *[CALLS] * ROUNDS)]
    best = {name: min(found[name][0] for found in rounds[1:]) for name in runs}
    print(f"{'local level':30}{'first ms':>10}{'best ms':>10}{'theirs/this':>13}{'value':>20}")
    for name, (first, result) in rounds[0].items():
        ratio = best["statsmodels"] / best[name]
        print(f"{name:30}{1e3 * first:>10.0f}{1e3 * best[name]:>10.1f}{ratio:>13.1f}{result:>20.8f}")


def priors():
    return numpyro.sample("mu", dist.Normal(0, 5)), numpyro.sample("tau", dist.HalfCauchy(5))


def as_written():
    mu, tau = priors()
    theta = numpyro.sample("theta", dist.Normal(mu, tau).expand([8]))
    numpyro.sample("y", dist.Normal(theta, ERRORS), obs=EFFECTS)


def non_centred():
    mu, tau = priors()
    offset = numpyro.sample("offset", dist.Normal(0, 1).expand([8]))
    numpyro.sample("y", dist.Normal(mu + tau * offset, ERRORS), obs=EFFECTS)


def chains(model):
    """A row for each seed. The chain is one compiled function, so that no run is charged for compiling."""

    @jax.jit
    def chain(key):
        sampler = MCMC(NUTS(model), num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False)
        sampler.run(key, extra_fields=("diverging",))
        return sampler.get_samples(), sampler.get_extra_fields()["diverging"].sum()

    compiling, compiled = timed(lambda: chain.lower(jax.random.key(0)).compile())
    for seed in range(SEEDS):
        seconds, (draws, divergences) = timed(lambda seed=seed: compiled(jax.random.key(seed)))
        log_tau = np.log(draws["tau"])
        effective = min(effective_sample_size(np.asarray(x)[None]) for x in (draws["mu"], log_tau))
        yield compiling, seconds, effective, effective / seconds, divergences, np.mean(log_tau < 0)


def eight_schools():
    schools = pdfc.compile(SCHOOLS)

    def compiled_away():
        mu, tau = priors()
        numpyro.sample("y", schools.to_numpyro(mu=mu, tau=tau, se=ERRORS), obs=EFFECTS)

    heads = ("compile s", "run s", "effective", "per second", "divergences", "P(tau < 1)")
    print(f"\n{'eight schools, medians':24}" + "".join(f"{head:>13}" for head in heads))
    for model in (as_written, non_centred, compiled_away):
        medians = np.median(np.array(list(chains(model)), float), axis=0)
        cells = [f"{x:>13,.{digits}f}" for x, digits in zip(medians, (1, 2, 0, 0, 0, 3), strict=True)]
        print(f"{model.__name__.replace('_', ' '):24}" + "".join(cells), flush=True)


def main():
    jax.config.update("jax_enable_x64", True)
    local_level()
    eight_schools()


if __name__ == "__main__":
    main()
