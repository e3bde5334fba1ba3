"""A compiled density: the object that `pdfc.compile` returns. The work is done in `pdfc.queries`."""

from __future__ import annotations

import math
import os
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pdfc.bridges.extras import require
from pdfc.compiler.compiled import Compiled
from pdfc.compiler.explanation import Explanation, explain
from pdfc.egraph.report import Report
from pdfc.errors import AccuracyWarning, Error, UsageError
from pdfc.frontend.checker import check_text
from pdfc.queries import binding, indices, inputs, points
from pdfc.queries.bound import UNSET, Bound
from pdfc.terms.declared import Declared
from pdfc.terms.printer import show
from pdfc.terms.terms import ZERO, Term
from pdfc.terms.types import Type

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pdfc.export.estimates import Fit


_SHOWN_SIZE = 2000  # nodes of a formula in a `repr` or a notebook
FORMULAS = ("mean", "var", "std", "cdf", "sf", "mass")


class Density(Bound):
    """The density of a program's result. Parameters are passed by name, and broadcast with the point.

    Scalars give a float and arrays an array. A tuple result takes a flat tuple, a sum `pdfc.inl(x)`.
    """

    @property
    def expr(self) -> Term:
        """The density as a term."""
        return self._compiled.expr

    @property
    def raw(self) -> Term:
        """The compiler's output, before any simplification."""
        return self._compiled.raw

    @property
    def atoms(self) -> Term:
        """With `atoms=True`, the probability of exactly the result as a term; else 0."""
        return self._compiled.atoms

    @property
    def report(self) -> Report:
        """What the rules did: why they stopped, sizes, times, and how often each rule matched and fired."""
        return self._compiled.report.counting(self._fired)

    def _fired(self) -> dict[str, int]:
        return self._rules_fired

    @cached_property
    def _rules_fired(self) -> dict[str, int]:
        return dict(Counter(self.explain().names))

    @property
    def params(self) -> dict[str, Type]:
        """The parameters that still need a value, with their types."""
        return dict(self._params)

    def explain(self, phase: str | None = None) -> Explanation:
        """The steps from the program to `expr`, each an application of a named rule.

        With a `phase`, only those that "derive" the raw density, or those that "simplify" it.
        """
        return explain(self._compiled, phase)

    def alternatives(self, k: int) -> list[Term]:
        """Up to `k` different terms from the final e-graph, equal to `expr`, cheapest first."""
        from pdfc.compiler.alternatives import alternatives

        return alternatives(self._compiled, k)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the density to a JSON file, which `pdfc.load` reads."""
        from pdfc.export.saving import save

        save(self._original, self._bound, path)

    def normalized(self) -> Density:
        """The density that `normalize=True` would have given, with the same parameters bound."""
        if self._original.options.normalize:
            return self
        whole = Density(binding.with_mass_one(self._original))
        binding.check_bound(whole._original, self._bound)
        return whole._with(self._bound) if self._bound else whole

    def pdf(self, z: Any = UNSET, /, **params: Any) -> Any:
        """The density at `z`, not normalised. With `atoms=True` it is that of the continuous part."""
        value = self._quick_pdf(z, params)
        return self._evaluate("pdf", z, params) if value is None else value

    __call__ = pdf

    def logpdf(self, z: Any = UNSET, /, **params: Any) -> Any:
        """The logarithm of `pdf`, accurate where that underflows."""
        value = self._quick_logpdf(z, params)
        return self._evaluate("logpdf", z, params) if value is None else value

    def pmf(self, z: Any = UNSET, /, **params: Any) -> Any:
        """The probability of exactly `z`."""
        return self._evaluate("pmf", z, params)

    def logpmf(self, z: Any = UNSET, /, **params: Any) -> Any:
        """The logarithm of `pmf`, accurate where that underflows."""
        return self._evaluate("logpmf", z, params)

    def loglik(self, z: Any = UNSET, /, **params: Any) -> Any:
        """What `fit` adds up: `logpmf` at a point mass, else `logpdf`, of the normalised law."""
        from pdfc.queries.likelihood import loglik

        found = loglik(self._evaluating, self._values(self._evaluating, z, params))
        return found if found.ndim else float(found)

    def grad_logpdf(self, z: Any = UNSET, /, **params: Any) -> dict[str, Any]:
        """The exact derivative of `logpdf` in each real parameter, by name; 0 where the density is 0."""
        return self._slopes(z, params, lambda law, at, values: law.gradient(law.compiled.expr)(at, values))

    def grad_loglik(self, z: Any = UNSET, /, **params: Any) -> dict[str, Any]:
        """The exact derivative of `loglik` in each real parameter, by name; 0 where `z` is impossible."""
        from pdfc.queries.likelihood import scores

        return self._slopes(z, params, scores)

    def cdf(self, z: Any = UNSET, /, **params: Any) -> Any:
        """The mass at or below `z`, not normalised. For a tuple, in every component at once."""
        return self._tail("cdf", z, params)

    def logcdf(self, z: Any = UNSET, /, **params: Any) -> Any:
        """The logarithm of `cdf`, accurate where that underflows or rounds to 1."""
        return self._tail("logcdf", z, params)

    def sf(self, z: Any = UNSET, /, **params: Any) -> Any:
        """The mass above `z`, not normalised, and accurate far in the tail."""
        return self._tail("sf", z, params)

    def logsf(self, z: Any = UNSET, /, **params: Any) -> Any:
        """The logarithm of `sf`, accurate where that underflows or rounds to 1."""
        return self._tail("logsf", z, params)

    def mass(self, /, **params: Any) -> Any:
        """The total mass: below 1 if runs can fail, and the evidence if the program has observations."""
        return self._mass(params, log=False)

    def logmass(self, /, **params: Any) -> Any:
        """The logarithm of `mass`, accurate where that underflows."""
        return self._mass(params, log=True)

    def ppf(self, q: Any = UNSET, /, **params: Any) -> Any:
        """The least result at which the cdf of the normalised law reaches `q`."""
        return self._quantile("ppf", self._first(q, params, "q"), params)

    def isf(self, q: Any = UNSET, /, **params: Any) -> Any:
        """The least result with at most `q` of the normalised law above it, however small `q` is."""
        return self._quantile("isf", self._first(q, params, "q"), params, from_above=True)

    def median(self, /, **params: Any) -> Any:
        """`ppf(0.5)`."""
        return self._quantile("median", 0.5, params)

    def interval(self, confidence: Any = None, /, **params: Any) -> tuple[Any, Any]:
        """The ends of the range that holds this share of the normalised law, with equal shares on each side."""
        share = inputs.reals(self._option(params, "confidence", confidence), "A confidence")
        if np.any((share < 0) | (share > 1)):
            raise UsageError(f"A confidence is between 0 and 1, not {share}.")
        outside = (1 - share) / 2
        low = self._quantile("interval", outside, params)
        return low, self._quantile("interval", outside, params, from_above=True)

    def support(self, /, **params: Any) -> tuple[Any, Any]:
        """The least and the greatest possible result, or the limits of these."""
        low, high = self._support(params)
        return low + self.type.countable, high

    def mean(self, /, **params: Any) -> Any:
        """The mean of the normalised law, for each component of a tuple; inf or NaN if it diverges."""
        return self._moment("The mean", 1, params, "raw")

    def var(self, /, **params: Any) -> Any:
        """The variance of the normalised law, for each component of a tuple; inf or NaN if it diverges."""
        return self._moment("The variance", 2, params, "central")

    def std(self, /, **params: Any) -> Any:
        """The square root of `var`, also where that is too large or too small for a float."""
        return self._moment("The standard deviation", 2, params, "root_of_central")

    def moment(self, order: Any = None, /, **params: Any) -> Any:
        """The mean of the result to a whole power, for each component of a tuple; inf or NaN if it diverges."""
        return self._moment("A moment", binding.order_of(self._option(params, "order", order)), params, "raw")

    def formula(self, query: str) -> Any:
        """The "mean", "var", "std", "cdf", "sf" or "mass" as a formula in the parameters that are not bound.

        It has `expr`, `condition`, `latex()` and `to_sympy()`. The moments of a tuple come by component.
        """
        from pdfc.export.formula import formulas_of

        if query not in FORMULAS:
            raise UsageError(
                f"There is no formula for {query!r:.80}.", advice=f"Ask for {', '.join(FORMULAS)}."
            )
        if query != "mass":
            self._require(query, tuples=query != "sf")
        found = formulas_of(self._law, query)
        return tuple(found) if len(found) > 1 else found[0]

    def entropy(self, /, **params: Any) -> Any:
        """The entropy of the normalised law in nats: differential for a real, and joint for a tuple."""
        self._refuse_arrays("entropy")
        arguments = self._arguments(self._law, params)
        self._law.require_mass(arguments)
        return self._law.entropy(*arguments)

    def rvs(self, size: Any = None, random_state: Any = None, /, **params: Any) -> Any:
        """Draws from the normalised law, in the form that `pdf` takes.

        `size` and `random_state` may be passed by name too, unless a parameter has that name.
        """
        size = self._option(params, "size", size)
        rng = points.generator(self._option(params, "random_state", random_state))
        arguments = self._arguments(self._evaluating, params)
        shape = points.sample_shape(size, points.shape_of(*arguments))
        drawn = self._sampler.draws(points.spread(arguments, shape), math.prod(shape), rng)
        return points.for_users(drawn, self.type, shape)

    def fit(self, data: Any = UNSET, /, **start: Any) -> Fit:
        """The parameters under whose normalised law `data` are most likely, sought from `start`.

        Without `data` they are those that maximise `logmass`, the likelihood of the program's observations.
        The result is a dict, with `stderr`, `cov`, `loglik`, `aic` and `converged`, that prints as a table.
        """
        from pdfc.export.estimates import Fit
        from pdfc.queries.fitting import fit, starting_point

        data = self._option(start, "data", data)
        binding.check_names(start, self._params, self._bound)
        law, theta = self._evaluating, starting_point(start, self._params)
        point = None if data is UNSET else points.flat_point(data, self.type)
        values = self._floats | self._given(theta)
        indices.check_indices(self._original.program, values)
        indices.check_point(self._original.program, values, point or ())
        return Fit(fit(law, point, self._floats, theta))

    def to_sympy(self) -> Any:
        """`expr` as a SymPy expression over plain symbols, with `Piecewise` for its cases."""
        from pdfc.export.symbolic import to_sympy

        self._warn_of_atoms("to_sympy")
        return to_sympy(self.expr, self._law.inputs)

    def latex(self, digits: int | None = None) -> str:
        """`expr` as LaTeX, without dollar signs. With `digits`, its numbers are decimals of that many."""
        from pdfc.export.typesetting import latex

        self._warn_of_atoms("latex")
        return latex(self._for_reading(digits).expr, digits)

    def _for_reading(self, digits: int | None) -> Compiled:
        if digits is None:
            return self._compiled
        from pdfc.export.rounded import check_digits, with_values

        check_digits(digits)
        return with_values(self._original, self._bound, lambda: self._compiled)

    def to_python(self, log: bool = False) -> str:
        """A module that needs only NumPy and SciPy, and defines `pdf` or, with `log`, `logpdf`."""
        self._warn_of_atoms("to_python")
        source = self._law.logpdf.source("logpdf") if log else self._law.pdf.source("pdf")
        return (
            source
            if self.atoms is ZERO
            else f"# This leaves out the point masses {self.atoms!s:.400}\n{source}"
        )

    def _warn_of_atoms(self, export: str) -> None:
        if self.atoms is not ZERO:
            message = (
                f"`{export}` gives only the continuous part, and leaves out the point masses in `atoms`."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)

    def to_scipy(self, /, **params: Any) -> Any:
        """The normalised law as a frozen distribution of `scipy.stats`."""
        from pdfc.export.frozen import frozen

        self._require("to_scipy")
        return frozen(self._single(params, "to_scipy"))

    def to_jax(self, query: str = "logpdf") -> Callable[..., Any]:
        """A function with the arguments of that query, for `jax.jit`, `jax.grad` and `jax.vmap`."""
        require("jax")
        from pdfc.bridges.jax_query import to_jax

        return to_jax(self, query)

    def to_numpyro(self, /, **params: Any) -> Any:
        """The normalised law as a distribution of NumPyro. The parameters may be its random variables."""
        require("numpyro")
        from pdfc.bridges.numpyro_law import to_numpyro

        return to_numpyro(self, params)

    def to_pymc(self, name: str, /, observed: Any = None, **params: Any) -> Any:
        """The normalised law as a variable of the PyMC model that is open. The parameters may be its variables.

        It takes `shape`, `dims` and `initval` as PyMC's distributions do, unless a parameter is so called.
        """
        require("pymc")
        from pdfc.bridges.pymc_law import to_pymc

        return to_pymc(self, name, observed, params)

    def plot(self, ax: Any = None, /, **params: Any) -> Figure:
        """The density over a histogram of the program's own runs, or of `data`, on the axes `ax` or a new figure.

        It takes these by name, unless a parameter is so called: `ax`, `data`, `samples` (how many runs; 0 for no
        histogram), `random_state`, `label` (of the curve) and `xlim`.
        """
        from pdfc.export.plotting import SAMPLES, Style, plot

        self._refuse_arrays("plot")
        ax, samples = self._option(params, "ax", ax), self._option(params, "samples", SAMPLES)
        rng = points.generator(self._option(params, "random_state", 0))
        style = Style(*[self._option(params, name, None) for name in ("data", "label", "xlim")])
        single = self._single(params, "plot")
        return plot(single._law, ax, samples, rng, data=single._data, style=style)

    def __str__(self) -> str:
        return str(self.expr)

    def __repr__(self) -> str:
        compiled, digits, note = self._shown
        expr = compiled.expr
        formula = show(expr, digits) if expr.size <= _SHOWN_SIZE else f"a term of {expr.size} nodes"
        result = ", ".join(variable.value for variable in compiled.result)
        given = f" | {', '.join(self._params)}" if self._params else ""
        atoms = "" if compiled.atoms is ZERO else f" with atoms {show(compiled.atoms, digits):.400}"
        return f"<Density of {self.type}: f({result}{given}) = {formula}{atoms}{f'; {note}' if note else ''}>"

    def _repr_latex_(self) -> str | None:
        from pdfc.export.typesetting import latex

        compiled, digits, note = self._shown
        if compiled.expr.size + compiled.atoms.size > _SHOWN_SIZE:
            return None
        remark = f" \\qquad \\text{{({note})}}" if note else ""
        atoms = (
            "" if compiled.atoms is ZERO else f" \\quad \\text{{with atoms }} {latex(compiled.atoms, digits)}"
        )
        return f"$\\displaystyle {latex(compiled.expr, digits)}{atoms}{remark}$"

    @property
    def _is_rounded(self) -> bool:
        from pdfc.export.rounded import needs_rounding

        return needs_rounding(self._original, self._bound, lambda: self._compiled)

    @cached_property
    def _shown(self) -> tuple[Compiled, int | None, str]:
        """What a display shows, its digits, and its remarks. Values that do not compile stay names in it."""
        from pdfc.export.rounded import DIGITS
        from pdfc.queries.mass_note import mass_note

        try:
            digits = DIGITS if self._is_rounded else None
            compiled = self._for_reading(digits)
        except Error:
            compiled, digits = self._original, None
        return compiled, digits, "; ".join(filter(None, ["rounded" * bool(digits), mass_note(compiled)]))

    def __reduce__(self) -> tuple[Any, ...]:
        # The program goes as text, because pickle recurses and a tree can be deep.
        program = self._original.program
        rest: Any = replace(self._original, program=None)  # type: ignore[arg-type]
        return _restored, (program.text, program.file, rest, self._bound, program.declared)


def _restored(
    text: str, file: str | None, rest: Compiled, bound: dict[str, Any], declared: tuple[Declared, ...] = ()
) -> Density:
    original = Density(replace(rest, program=check_text(text, file, declared)))
    return original._with(bound) if bound else original
