"""A compiled density: the object that `pdfc.compile` returns. The work is done in `pdfc.queries`."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pdfc.compiler.compiled import Compiled
from pdfc.compiler.explanation import Explanation, explain
from pdfc.egraph.report import Report
from pdfc.errors import UsageError
from pdfc.frontend.checker import check_text
from pdfc.queries import binding, points
from pdfc.terms.terms import Term
from pdfc.terms.types import REAL, Type

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pdfc.queries.law import Law
    from pdfc.queries.sampling import Sampler

_SHOWN_SIZE = 2000  # nodes of a formula in a `repr` or a notebook


def _declined(z: Any, params: Any) -> None:
    """In the place of a quick path that is not built yet."""


class Density:
    """The density of a program's result. Parameters are passed by name, and broadcast with the point.

    Scalars give a float and arrays an array. A tuple result takes a flat tuple, a sum `pdfc.inl(x)`.
    """

    def __init__(self, compiled: Compiled) -> None:
        self._original = compiled
        self._parent: Density | None = None  # the density before any `bind`
        self._bound: dict[str, Any] = {}
        self._params = dict(compiled.program.params)
        self._quick_pdf: Callable[[Any, Any], float | None] = _declined
        self._quick_logpdf: Callable[[Any, Any], float | None] = _declined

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
        """What the rules did: why they stopped, sizes, times and matches."""
        return self._compiled.report

    @property
    def type(self) -> Type:
        """The type of the result."""
        return self._original.program.type

    @property
    def params(self) -> dict[str, Type]:
        """The parameters that still need a value, with their types."""
        return dict(self._params)

    def explain(self) -> Explanation:
        """The steps from the program to `expr`, each an application of a named rule."""
        return explain(self._compiled)

    def alternatives(self, k: int) -> list[Term]:
        """Up to `k` different terms from the final e-graph, equal to `expr`, cheapest first."""
        from pdfc.compiler.alternatives import alternatives

        return alternatives(self._compiled, k)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the density to a JSON file, which `pdfc.load` reads."""
        from pdfc.export.saving import save

        save(self._original, self._bound, path)

    def bind(self, /, **params: Any) -> Density:
        """A copy with some parameters fixed. Numbers go into the formula; arrays stay names in it."""
        bound = self._bound | self._given(params, kept=True)
        binding.check_bound(self._original, bound)
        return self._with(bound)

    def pdf(self, z: Any, /, **params: Any) -> Any:
        """The density at `z`, not normalised. With `atoms=True` it is that of the continuous part."""
        value = self._quick_pdf(z, params)
        return self._evaluate("pdf", z, params) if value is None else value

    __call__ = pdf

    def logpdf(self, z: Any, /, **params: Any) -> Any:
        """The logarithm of `pdf`, accurate where that underflows."""
        value = self._quick_logpdf(z, params)
        return self._evaluate("logpdf", z, params) if value is None else value

    def pmf(self, z: Any, /, **params: Any) -> Any:
        """The probability of exactly `z`."""
        return self._evaluate("pmf", z, params)

    def grad_logpdf(self, z: Any, /, **params: Any) -> dict[str, Any]:
        """The exact derivative of `logpdf` in each real parameter, by name; 0 where the density is 0."""
        law = self._evaluating
        values = [*points.flat_point(z, self.type), *self._arguments(law, params)]
        names = [name for name, type_ in self._params.items() if type_ == REAL]
        order = [variable.value for variable in law.inputs]
        slopes = law.gradient(law.compiled.expr)([order.index(name) for name in names], values)
        return {name: s if s.ndim else float(s) for name, s in zip(names, slopes, strict=True)}

    def cdf(self, z: Any, /, **params: Any) -> Any:
        """The mass at or below `z`, not normalised. For a tuple, in every component at once."""
        self._require("cdf", "a number, a bool or a tuple of them", tuples=True)
        return self._tail(z, params, upper=False)

    def sf(self, z: Any, /, **params: Any) -> Any:
        """The mass above `z`, not normalised, and accurate far in the tail."""
        self._require("sf", "a number or a bool")
        return self._tail(z, params, upper=True)

    def ppf(self, q: Any, /, **params: Any) -> Any:
        """The least result at which the cdf of the normalised law reaches `q`."""
        self._require("ppf", "a number or a bool")
        levels = points.reals(q, "A probability")
        shape, inputs = self._normalised(params, levels)
        flat = np.broadcast_to(levels, shape).ravel()
        return points.shaped(self._law.marginals[0].quantile(flat, inputs), shape)

    def mass(self, /, **params: Any) -> Any:
        """The total mass: below 1 if runs can fail, and the evidence if the program has observations."""
        return self._law.tails.mass(*self._arguments(self._law, params))

    def mean(self, /, **params: Any) -> Any:
        """The mean of the normalised law, for each component of a tuple; inf or NaN if it diverges."""
        return self._moment("mean", params)

    def var(self, /, **params: Any) -> Any:
        """The variance of the normalised law, for each component of a tuple; inf or NaN if it diverges."""
        return self._moment("variance", params)

    def std(self, /, **params: Any) -> Any:
        """The square root of `var`."""
        return points.each(lambda variance: variance**0.5, self.var(**params))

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

    def fit(self, data: Any, /, **start: Any) -> dict[str, float]:
        """The parameters under whose normalised law `data` are most likely, sought from `start`."""
        from pdfc.queries.fitting import fit, starting_point

        binding.check_names(start, self._params, self._bound)
        law, theta = self._evaluating, starting_point(start, self._params)
        return fit(law, points.flat_point(data, self.type), self._floats, theta)

    def to_sympy(self) -> Any:
        """`expr` as a SymPy expression over plain symbols, with `Piecewise` for its cases."""
        from pdfc.export.symbolic import to_sympy

        return to_sympy(self.expr, self._law.inputs)

    def latex(self) -> str:
        """`expr` as LaTeX, without dollar signs."""
        from pdfc.export.typesetting import latex

        return latex(self.expr)

    def to_python(self, log: bool = False) -> str:
        """A module that needs only NumPy and SciPy, and defines `pdf` or, with `log`, `logpdf`."""
        return self._law.logpdf.source("logpdf") if log else self._law.pdf.source("pdf")

    def to_scipy(self, /, **params: Any) -> Any:
        """The normalised law as a frozen distribution of `scipy.stats`."""
        from pdfc.export.frozen import frozen

        self._require("to_scipy", "a number or a bool")
        return frozen(self._single(params, "to_scipy"))

    def plot(self, ax: Any = None, /, **params: Any) -> Figure:
        """The density over a histogram of the program's own runs, on the axes `ax` or a new figure.

        It takes `ax`, `samples` (how many runs) and `random_state` by name, unless a parameter is so called.
        """
        from pdfc.export.plotting import SAMPLES, plot

        ax, samples = self._option(params, "ax", ax), self._option(params, "samples", SAMPLES)
        rng = points.generator(self._option(params, "random_state", 0))
        return plot(self._single(params, "plot")._law, ax, samples, rng)

    def __str__(self) -> str:
        return str(self.expr)

    def __repr__(self) -> str:
        formula = str(self.expr) if self.expr.size <= _SHOWN_SIZE else f"a term of {self.expr.size} nodes"
        result = ", ".join(variable.value for variable in self._compiled.result)
        given = f" | {', '.join(self._params)}" if self._params else ""
        atoms = f" with atoms {self.atoms!s:.400}" if self._law.has_atoms else ""
        return f"<Density of {self.type}: f({result}{given}) = {formula}{atoms}>"

    def _repr_latex_(self) -> str | None:
        return f"$\\displaystyle {self.latex()}$" if self.expr.size <= _SHOWN_SIZE else None

    def __reduce__(self) -> tuple[Any, ...]:
        # The program goes as text, because pickle recurses and a tree can be deep.
        program = self._original.program
        rest: Any = replace(self._original, program=None)  # type: ignore[arg-type]
        return _restored, (program.text, program.body.span.file, rest, self._bound)

    @cached_property
    def _compiled(self) -> Compiled:
        constants = self._bound and binding.constants_among(self._bound, self._original.expr)
        return binding.specialised(self._original, constants) if constants else self._original

    @cached_property
    def _law(self) -> Law:
        from pdfc.queries.law import Law

        return self._parent._law if self._parent and self._compiled is self._original else Law(self._compiled)

    @cached_property
    def _evaluating(self) -> Law:
        """A closed form serves all values of the parameters, so binding them in a loop compiles nothing."""
        return self._parent._law if self._parent and not self._original.expr.integrals else self._law

    @cached_property
    def _sampler(self) -> Sampler:
        from pdfc.queries.sampling import Sampler

        law = self._evaluating
        if self._parent and law.compiled is self._original:
            return self._parent._sampler
        return Sampler(law.compiled.program, lambda: law)

    @cached_property
    def _floats(self) -> dict[str, Any]:
        return {name: binding.as_floats(value) for name, value in self._bound.items()}

    def _with(self, bound: dict[str, Any]) -> Density:
        copy = Density(self._original)
        copy._parent, copy._bound = self._parent or self, bound
        copy._params = {name: type_ for name, type_ in self._params.items() if name not in bound}
        return copy

    def _given(self, params: Mapping[str, Any], kept: bool = False) -> dict[str, Any]:
        binding.check_names(params, self._params, self._bound)
        return {n: binding.parameter_value(n, value, self._params[n], kept) for n, value in params.items()}

    def _arguments(self, law: Law, params: Mapping[str, Any]) -> list[Any]:
        given = self._given(params)
        binding.check_complete(given, self._params)
        return law.arguments(self._floats | given)

    def _evaluate(self, name: str, z: Any, params: Mapping[str, Any]) -> Any:
        law = self._evaluating
        values = [*points.flat_point(z, self.type), *self._arguments(law, params)]
        function = getattr(law, name)
        result = function(*values)
        if type(result) is float and getattr(self, f"_quick_{name}", None) is _declined:
            from pdfc.queries.shortcut import shortcut

            setattr(self, f"_quick_{name}", shortcut(law, function, self._floats))
        return result

    def _tail(self, z: Any, params: Mapping[str, Any], upper: bool) -> Any:
        thresholds = [points.reals(part, "A point") for part in points.flat_point(z, self.type)]
        arguments = self._arguments(self._law, params)
        shape = points.shape_of(*thresholds, *arguments)
        flat = [np.broadcast_to(part, shape).ravel() for part in thresholds]
        return points.shaped(self._law.tails.probability(flat, points.spread(arguments, shape), upper), shape)

    def _normalised(self, params: Mapping[str, Any], *others: Any) -> tuple[tuple[int, ...], list[Any]]:
        """The shape of the answer, and the parameters spread over it, which must leave some mass."""
        arguments = self._arguments(self._law, params)
        shape = points.shape_of(*arguments, *others)
        self._law.require_mass(arguments)
        return shape, points.spread(arguments, shape)

    def _moment(self, name: str, params: Mapping[str, Any]) -> Any:
        self._require(f"The {name}", "a number, a bool or a tuple of them", tuples=True)
        shape, inputs = self._normalised(params)
        found = [points.shaped(getattr(m, name)(inputs, math.prod(shape)), shape) for m in self._law.moments]
        return tuple(found) if len(found) > 1 else found[0]

    def _require(self, what: str, wanted: str, tuples: bool = False) -> None:
        types = points.components(self.type) if tuples else [self.type]
        if any(type_.kind not in ("real", "int", "bool") for type_ in types):
            raise UsageError(
                f"{what if ' ' in what else f'`{what}`'} needs a result that is {wanted}, not {self.type}.",
                advice="Compile a program that returns the part you want.",
            )

    def _single(self, params: Mapping[str, Any], what: str) -> Density:
        """With every parameter bound to one value."""
        single = self.bind(**params) if params else self
        binding.check_complete((), single._params)
        if arrays := [name for name, value in single._bound.items() if points.shape_of(value)]:
            raise UsageError(f"`{what}` needs one value for the parameter `{arrays[0]}`, not an array.")
        return single

    def _option(self, params: dict[str, Any], name: str, default: Any) -> Any:
        return default if name in self._params else params.pop(name, default)


def _restored(text: str, file: str | None, rest: Compiled, bound: dict[str, Any]) -> Density:
    original = Density(replace(rest, program=check_text(text, file)))
    return original._with(bound) if bound else original
