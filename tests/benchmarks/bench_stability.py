"""Which evaluator each point of `logpdf` and `grad_logpdf` ends in.

Run it with `python -m tests.benchmarks.bench_stability`; `-v` names the programs that leave plain floats.
"""

import sys
import warnings
from collections import Counter
from unittest.mock import patch

import numpy as np

import pdfc
from pdfc.numeric.function import Function
from tests.support.catalogue import corpus, listed_programs

FAR = [1e-12, 1e-8, 1e-4, 30, 300, 1e4, 1e6]
SCALES = [1e-3, 1e3]  # of one parameter at a time
# Models that people fit, since the corpus has few programs with parameters.
FITTED = {
    "param m, s, r in Gaussian(m, s) + Exponential(r)": {"m": 0.4, "s": 0.1, "r": 5},
    "param m, s, b in Gaussian(m, s) + Laplace(0, b)": {"m": 0.4, "s": 0.5, "b": 0.3},
    "param m, s, w in Gaussian(m, s) + UniformReal(0, w)": {"m": 0.4, "s": 0.5, "w": 2},
    "param s, t in Gaussian(0, s) - abs(Gaussian(0, t))": {"s": 0.5, "t": 2},
    "param a, b in Exponential(a) + Exponential(b)": {"a": 1, "b": 2.5},
    "param a, w in Exponential(a) + UniformReal(0, w)": {"a": 1, "w": 2.5},
    "param w, m, s in if Bernoulli(w) then Gaussian(m, s) else Gaussian(0, 1)": {"w": 0.3, "m": 2, "s": 1.5},
    "param g, b in if Bernoulli(1/(1 + exp(-g))) then 0 else Poisson(exp(b))": {"g": -0.9, "b": 1.1},
    "param a in Bernoulli(1/(1 + exp(-a)))": {"a": 0.7},
    "param a in Gaussian(a, 1) > 0": {"a": 0.7},
    "param a in Bernoulli(1 - exp(-exp(a)))": {"a": -0.1},
    "param n: int, a in Binomial(n, 1/(1 + exp(-a)))": {"n": 40, "a": 0.7},
    "param m, s in floor(Gaussian(m, s))": {"m": 0.4, "s": 2},
    "param m, s in floor(Logistic(m, s))": {"m": 0.4, "s": 2},
    "param r in floor(Exponential(r))": {"r": 0.4},
    "param k, s in floor(Weibull(k, s))": {"k": 1.5, "s": 4},
    "param k, s in Poisson(Gamma(k, s))": {"k": 2.5, "s": 3},
    "param r in Poisson(r)": {"r": 1000},
    "param a, b in Binomial(40, Beta(a, b))": {"a": 2.5, "b": 3},
    "param a, b in Poisson(a) - Poisson(b)": {"a": 2.5, "b": 3},
    "param n, s in s*StudentT(n)": {"n": 4000, "s": 2},
    "param k, s in Gamma(k, s)": {"k": 300, "s": 1},
    "param m, s in abs(Gaussian(m, s))": {"m": 1, "s": 0.7},
    "param m, s in Logistic(m, s)": {"m": 1, "s": 0.7},
    "param m, s in Gumbel(m, s)": {"m": 1, "s": 0.7},
    "param m, s in max(Gaussian(m, s), Gaussian(0, 1))": {"m": 1, "s": 0.7},
    "param m, s in let x = Gaussian(m, s) in observe x > 0 in x": {"m": -1, "s": 0.7},
}


def points_of(density, params, usual):
    kind = density.type.kind
    if kind == "bool":
        return [False, True]
    usual = list(usual or density.rvs(6, 0, **params))
    return usual + [sign * z for z in FAR for sign in (1, -1) if kind == "real" or z > 1]


def evaluator(query, z, params):
    """The dearest one that a call reaches. High precision itself is left out, to save the time."""
    reached = ["float"]
    scaled = Function._in_scaled_floats

    def in_scaled(self, *args):
        reached.append("scaled")
        return scaled(self, *args)

    def in_precise(self, columns, rough):
        reached.append("precise")
        return rough, True

    with patch.multiple(Function, _in_scaled_floats=in_scaled, _in_multiprecision=in_precise):
        query(np.array([z, z]), **params)
    return "precise" if "precise" in reached else reached[-1]


def measure(title, cases, verbose):
    totals = {"logpdf": Counter(), "grad_logpdf": Counter()}
    for program, params, usual in cases:
        density = pdfc.compile(program, normalize="observe" in program and bool(params))
        if (
            density.expr.integrals
            or density.expr.uses("root")
            or density.type.kind not in ("real", "int", "bool")
        ):
            continue
        reals = [name for name, type_ in density.params.items() if type_.kind == "real"]
        settings = [params] + [params | {name: params[name] * scale} for name in reals for scale in SCALES]
        points = points_of(density, params, usual)
        for name in totals if reals else ["logpdf"]:
            found = {}
            for values in settings:
                try:
                    inside = [z for z in points if density.logpdf(z, **values) > -np.inf]
                    found |= {
                        (z, *values.values()): evaluator(getattr(density, name), z, values) for z in inside
                    }
                except (pdfc.NoDensityError, pdfc.UnsupportedError):
                    continue
            totals[name].update(counts := Counter(found.values()))
            if verbose and set(counts) - {"float"}:
                worst = [
                    at for at, way in found.items() if way == ("precise" if "precise" in counts else "scaled")
                ]
                print(f"  {name} {dict(counts)} {program}: {np.array(worst[:3], float).tolist()}", flush=True)
    for name, counts in totals.items():
        shares = ", ".join(
            f"{way} {counts[way] / counts.total():.1%}" for way in ("float", "scaled", "precise")
        )
        print(f"{title}, {name}, {counts.total()} points: {shares}", flush=True)


def main():
    warnings.simplefilter("ignore")
    verbose = "-v" in sys.argv
    measure("Corpus", [(c["program"], c.get("params", {}), c["at"]) for c in corpus("densities")], verbose)
    measure("Fitted models", [(program, params, None) for program, params in FITTED.items()], verbose)
    if "--listed" in sys.argv:
        measure(
            "Listed programs", [(c.program, c.params, None) for c in listed_programs() if c.closed], verbose
        )


if __name__ == "__main__":
    main()
