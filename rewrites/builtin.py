"""The built-in rules: the files of pattern rules, the folds, and the table of computed rules."""

from __future__ import annotations

from functools import cache
from importlib.resources import files

from pdfc.rewrites.computed import (
    angles,
    arithmetic,
    arrangements,
    binders,
    bounds,
    cancelling,
    chains,
    change_of_variables,
    comparisons,
    complements,
    conditions,
    contraction,
    convolutions,
    counts,
    data,
    endpoints,
    enumeration,
    gammas,
    guards,
    links,
    partial_fractions,
    periods,
    plates,
    radii,
    repeats,
    rotations,
    series,
    sharing,
    splines,
    substitutions,
    sums,
    switches,
    tables,
    writing,
)
from pdfc.rewrites.constant import FOLDS
from pdfc.rewrites.matching import fitting
from pdfc.rewrites.reader import read_rules
from pdfc.rewrites.rule import ComputedRule, Rule
from pdfc.rewrites.stages import Stage
from pdfc.terms.operators import CHAINS

PATTERN_GROUPS = (
    "compile",
    "pair",
    "indicator",
    "arithmetic",
    "function",
    "shorten",
    "integral",
    "hypergeometric",
    "trigonometry",
    "data",
    "logspace",
)

# Whatever works on normal forms does arithmetic on literals.
_FOLDING = ("fold-add", "fold-mul")
_NORMAL = (*_FOLDING, "collect")
_PIECES = (*_NORMAL, "split-cases")
_WRITTEN = (*_PIECES, "write-out")

_SUMS, _PRODUCTS, _BOUNDED = ("add", "sub"), ("mul", "div", "neg"), ("integral", "sum")
_WAVES = ("sin", "cos", "tan")

# Each has its name, group, equation, function, the rules that it needs, its stage, and the operators it works on.
# Within a stage they are tried in this order.
# fmt: off
COMPUTED = (
    ComputedRule("density-of-draw", "compile", "Pdf(distribution, parameters, z) => its density in the table",
                 change_of_variables.density_of_draw, (), Stage.LOOK_UP),
    ComputedRule("solve-for-draw", "compile",
                 "integral(x: real, f(x)*Dirac(g(x), z)) => the sum of f(x)/abs(g'(x)) over the x with g(x) = z",
                 change_of_variables.solve_for_draw, (), Stage.SOLVE),
    ComputedRule("rotate-gaussians", "compile",
                 "Gaussian draws in a quadratic form => independent ones along its principal axes",
                 rotations.rotate_gaussians, (), Stage.TURN),
    ComputedRule("gaussians-to-polar", "compile",
                 "Gaussian draws in a sum of squares => one along their mean, and a chi-square across it",
                 radii.gaussians_to_polar, (), Stage.TURN),

    ComputedRule("substitute", "binder", "let x = e in f(x) => f(e)", binders.substitute_lets, (), Stage.UNBIND),
    ComputedRule("rename-bound", "binder", "a binder that shadows a variable => one with a new name",
                 binders.rename_shadowing, (), Stage.RENAME),
    ComputedRule("pull-out-constants", "binder", "integral(x, c*f(x)) => c*integral(x, f(x))",
                 binders.pull_out_constants, (), Stage.HOIST),
    ComputedRule("order-integrals", "binder", "nested integrals => the same, each round only its own factors",
                 binders.order_integrals, (), Stage.ORDER),
    ComputedRule("swap-integrals", "binder", "nested integrals => the same, with another one innermost",
                 binders.swap_integrals, ("order-integrals",), Stage.REORDER),
    ComputedRule("share-subterms", "binder", "f(e, e) => let t = e in f(t, t)",
                 sharing.share_subterms, (), Stage.SHARE),

    ComputedRule("integral-over-parts", "pair", "an integral over a pair or sum type => integrals over its parts",
                 binders.integrate_by_parts_of_type, (), Stage.NEST),
    ComputedRule("cases-of-sum", "pair", "f(s) => match s with inl a -> f(inl(a)) | inr b -> f(inr(b))",
                 binders.cases_of_sum, (), Stage.SEPARATE),

    ComputedRule("fold-function", "constant", "gamma(a), fact(a), ln(a), floor(a) => a plainer value, if a is known",
                 arithmetic.fold_function, _FOLDING, Stage.EVALUATE, ("gamma", "fact", "ln", "floor")),

    ComputedRule("collect", "arithmetic", "sums and products => ordered, with like terms and like bases gathered",
                 arithmetic.collect, _FOLDING, Stage.NORMALISE),
    ComputedRule("isolate-logarithms", "function", "exp(a + c*ln(u)) => exp(a)*exp(c*ln(u))",
                 arithmetic.isolate_logarithms, _NORMAL, Stage.IDENTITY, ("exp", "power")),

    ComputedRule("decide-conditions", "indicator", "a condition that its guard decides => true or false",
                 conditions.decide_conditions, _FOLDING, Stage.DECIDE),
    ComputedRule("split-cases", "indicator", "brackets and ifs => a sum of guarded pieces, neighbours joined",
                 conditions.split_cases, _NORMAL, Stage.PIECES),
    ComputedRule("separate-pieces", "indicator", "pieces that overlap => pieces that do not",
                 conditions.separate_pieces, _PIECES, Stage.CUT),
    ComputedRule("solve-guards", "indicator", "a guard on several parts of the result => cases that bound each",
                 conditions.solve_guards, _PIECES, Stage.CUT),
    ComputedRule("tabulate", "indicator", "a function of an int with few values => the list of these",
                 enumeration.tabulate, _PIECES, Stage.CUT),
    ComputedRule("shrink-to-table", "indicator", "a long formula in a bounded int => the list of its values",
                 enumeration.shrink_to_table, (*_PIECES, "tabulate"), Stage.COMPRESS),
    ComputedRule("group-factors", "indicator", "a density of independent parts => the product of theirs",
                 conditions.group_factors, (), Stage.SEPARATE),
    ComputedRule("split-on-condition", "indicator", "f => [c]*f + [not c]*f, for a condition of the table",
                 conditions.split_on, _NORMAL, Stage.CASES),
    ComputedRule("brackets-to-bounds", "indicator", "integral(x: real, [a <= x <= b]*f) => integral(x, a, b, f)",
                 bounds.brackets_to_bounds, _NORMAL, Stage.BOUNDS),
    ComputedRule("choose-endpoints", "indicator", "a density => the same, with its limits on its null sets",
                 endpoints.choose_endpoints, _NORMAL, Stage.ENDPOINTS),

    ComputedRule("unused-draw", "integral", "the integral of a distribution's density => [its parameters are valid]",
                 binders.unused_draw, (), Stage.NEST),
    ComputedRule("gather-repeats", "integral", "f*f*...*f => f^n, for observations that are alike",
                 repeats.gather_repeats, (), Stage.GATHER),
    ComputedRule("count-cases", "integral", "(if 0 < t then f else g)*(if 1 < t ...)*... => f^t*g^(n - t)",
                 switches.count_cases, _NORMAL, Stage.GATHER),
    ComputedRule("convolve-uniforms", "integral", "a sum of many uniforms => a spline, or for dice an array",
                 convolutions.convolve_uniforms, _NORMAL, Stage.GATHER),
    ComputedRule("separate-comparisons", "integral", "tests on draws of their own => the product of their chances",
                 comparisons.separate_comparisons, (), Stage.GATHER),
    ComputedRule("sum-out-counts", "integral",
                 "sums over counts that are thinned, added and observed => the terms of their generating function",
                 counts.sum_out_counts, _NORMAL, Stage.CONDENSE),
    ComputedRule("contract-tables", "integral", "a sum over many finite draws => the table of its values",
                 contraction.contract_tables, _NORMAL, Stage.CONDENSE),
    ComputedRule("convolve-tables", "integral", "the sum over k of f(k)*g(u - k), for tables => a table in u",
                 enumeration.convolve_tables, _PIECES, Stage.INTEGRATE, ("total",)),
    ComputedRule("unroll-sum", "integral", "a sum of few terms => those terms",
                 enumeration.unroll_sum, _NORMAL, Stage.UNROLL),
    ComputedRule("fit-table-entry", "integral", "an integrand => the same, spelled as an entry of the table is",
                 fitting.fit_table_entry, _NORMAL, Stage.FIT),
    ComputedRule("integrate-termwise", "integral", "integral(x, a*f + b*g) => a*integral(x, f) + b*integral(x, g)",
                 bounds.integrate_termwise, _NORMAL, Stage.LINEARITY, _BOUNDED),
    ComputedRule("complement-erfs", "integral", "erf(u), in a tail => 1 - erfc(u) or erfc(-u) - 1",
                 complements.complement_erfs, _NORMAL, Stage.LINEARITY, _BOUNDED),
    ComputedRule("powers-to-exp", "integral", "b^x => exp(x*ln(b)), in an integrand",
                 substitutions.powers_to_exp, _NORMAL, Stage.LINEARITY, ("integral",)),
    ComputedRule("partial-fractions", "integral", "a rational integrand => its partial fractions",
                 partial_fractions.partial_fractions, _NORMAL, Stage.FRACTIONS, _BOUNDED),
    ComputedRule("gather-gammas", "integral", "u*gamma(u) => gamma(u + 1), and the like, in an integrand",
                 gammas.gather_gammas, _NORMAL, Stage.DETOUR, _BOUNDED),
    ComputedRule("change-variable", "integral", "integral(x, f(x)) => integral(u, f(g(u))*abs(g'(u)))",
                 substitutions.change_variable, _NORMAL, Stage.DETOUR, _BOUNDED),
    ComputedRule("split-degenerate", "integral", "f => [b == 0]*f + [b != 0]*f, for a power b^k in an integrand",
                 conditions.split_degenerate, (*_NORMAL, "split-on-condition"), Stage.DEGENERATE, _BOUNDED),

    ComputedRule("hypergeometric-sum", "hypergeometric",
                 "sum(k, t(k)), where t(k + 1)/t(k) is rational in k => its first term times a hypergeometric function",
                 series.hypergeometric_sum, _NORMAL, Stage.SERIES, ("sum",)),

    ComputedRule("fold-angle", "trigonometry", "sin(pi/6), atan(sqrt(3)) and the like => their values",
                 angles.fold_angle, _FOLDING, Stage.EVALUATE, (*_WAVES, "asin", "atan")),
    ComputedRule("isolate-arcs", "trigonometry", "sin(a + n*asin(u)) and the like => by the addition theorems",
                 angles.isolate_arcs, _NORMAL, Stage.IDENTITY, _WAVES),
    ComputedRule("unwind-angle", "trigonometry", "asin(sin(a)) => asin(sin(b)), with b between -pi/2 and pi/2",
                 angles.unwind_angle, _NORMAL, Stage.IDENTITY, ("asin", "atan")),
    ComputedRule("split-floors", "trigonometry", "a result with a floor that has few values => a case for each",
                 periods.split_floors, _PIECES, Stage.CUT),
    ComputedRule("unwrap-periods", "trigonometry",
                 "sum(k, integral(x, f(x + p*k)*g(x))) => integral(x, f(x)*sum(k, g(x - p*k)))",
                 periods.unwrap_periods, ("order-integrals",), Stage.REORDER),
    ComputedRule("integrate-by-periods", "trigonometry",
                 "integral(x, [c(sin(x))]*f(x)) => sum(k, integral(x, 0, 2*pi, [c(sin(x))]*f(x + 2*pi*k)))",
                 periods.integrate_by_periods, _NORMAL, Stage.RESUM, ("integral",)),
    ComputedRule("products-to-sums", "trigonometry", "products of sines and cosines => sums, in an integrand",
                 angles.products_to_sums, _NORMAL, Stage.FRACTIONS, ("integral",)),
    ComputedRule("substitute-angle", "trigonometry",
                 "integral(x, f(sin(x), cos(x))) => integrals over cos(x), sin(x), tan(x) or tan(x/2)",
                 angles.substitute_angle, _NORMAL, Stage.FRACTIONS, ("integral",)),
    ComputedRule("substitute-inverse", "trigonometry", "integral(x, f(x, asin(x))) => one over asin(x), and the like",
                 angles.substitute_inverse, _NORMAL, Stage.DETOUR, ("integral",)),

    ComputedRule("shape-reduction", "data", "a body => its factors or terms, those free of the index apart",
                 data.shape_reduction, _PIECES, Stage.SHAPE),
    ComputedRule("centre-statistics", "data", "sum(y^2) => sum((y - m)^2) + n*m^2, sum(y) => n*m, for the mean m",
                 data.centre_statistics, _NORMAL, Stage.CENTRE),
    ComputedRule("sum-over-data", "data", "a finite sum that reads an array => the same, as an answer",
                 data.sum_over_data, (), Stage.INTEGRATE, ("total", "sum")),
    ComputedRule("integral-over-array", "data", "integral(u, product(j, f(u[j]))) => product(j, integral(x, f(x)))",
                 plates.integral_over_array, (), Stage.PLATE, ("total",)),
    ComputedRule("chain-of-counts", "data",
                 "turns that thin and observe a count => a loop over its generating function",
                 counts.chain_of_counts, _NORMAL, Stage.CHAIN),
    ComputedRule("chain-of-one-shape", "data", "turns that keep the shape of a density => a loop over its parts",
                 chains.chain_of_one_shape, _PIECES, Stage.CHAIN),
    ComputedRule("chain-of-tables", "data", "turns on a finite state => a loop over its table",
                 tables.chain_of_tables, _PIECES, Stage.CHAIN),
    ComputedRule("name-links", "data", "a chain of integrals => a let for each part of each link's density",
                 links.name_links, _PIECES, Stage.LINK),
    ComputedRule("float-lets", "data", "f(let x = e in g(x)) => let x = e in f(g(x)), for a long chain of lets",
                 links.float_lets, (), Stage.FLOAT),
    ComputedRule("split-fraction", "data", "(a*u + b*v + ...)/d => u*(a/d) + v*(b/d) + ..., each in lowest terms",
                 sums.split_fraction, _WRITTEN, Stage.SPELL, _SUMS),
    ComputedRule("name-statistics", "data", "f(e, e) => let s = e in f(s, s), for a loop or a statistic of data",
                 sharing.name_statistics, (), Stage.NAME),

    ComputedRule("write-out", "shorten", "pieces => a sum of guarded terms, nested ifs, or steps from knot to knot",
                 arrangements.write_out, _PIECES, Stage.ARRANGE),
    ComputedRule("fold-pieces", "shorten", "neighbouring pieces => one piece with abs, min or max",
                 arrangements.fold_pieces, _PIECES, Stage.ARRANGE),
    ComputedRule("cancel-gammas", "shorten", "gamma(u + 2)/gamma(u) => u*(u + 1), and u*gamma(u) => gamma(u + 1)",
                 gammas.cancel_gammas, _WRITTEN, Stage.SPELL, (*_SUMS, "mul", "div")),
    ComputedRule("take-out-factor", "shorten", "c*a + c*b + ... => c*(a + b + ...)",
                 sums.take_out_factor, _WRITTEN, Stage.SPELL, _SUMS),
    ComputedRule("group-terms", "shorten", "a sum => the terms with its commonest factor, plus the others",
                 sums.group_terms, _WRITTEN, Stage.SPELL, _SUMS),
    ComputedRule("multiply-out", "shorten", "a sum with products of sums in it => a sum of plain products",
                 sums.multiply_out, _WRITTEN, Stage.SPELL, _SUMS),
    ComputedRule("factor-sums", "shorten", "a sum => a quotient of irreducible factors",
                 sums.factor_sums, _WRITTEN, Stage.SPELL, (*_SUMS, "mul", "div")),
    ComputedRule("complete-square", "shorten", "a*x^2 + b*x + c => a*(x + b/(2*a))^2 + c - b^2/(4*a)",
                 sums.complete_square, _WRITTEN, Stage.SPELL, _SUMS),
    ComputedRule("write-terms", "shorten", "a sum => its terms in order; a product => one fraction, roots joined",
                 writing.write_terms, _WRITTEN, Stage.SPELL, (*_SUMS, *_PRODUCTS, "power", "sqrt")),
    ComputedRule("move-terms", "shorten", "a - b < c => a < b + c, and the like",
                 guards.move_terms, _WRITTEN, Stage.SPELL, ("lt", "le", "eq", "ne", *CHAINS)),
    ComputedRule("name-variable", "shorten", "a bound variable with a number => one with a single letter",
                 binders.name_variable, _WRITTEN, Stage.SPELL, ("total", *_BOUNDED, "root", "tally")),
    ComputedRule("flatten", "shorten", "nested sums, products, signs and quotients => one sum of fractions",
                 writing.flatten, _WRITTEN, Stage.FLATTEN),

    ComputedRule("sign-of-parts", "logspace",
                 "logcombine(a, b, c) => logaddexp(a, b) or logdiffexp(a, b), if c has one sign where a, b > -inf",
                 cancelling.sign_of_parts, _NORMAL, Stage.STEADY, ("logcombine",)),
    ComputedRule("log-of-spline", "logspace",
                 "logabs(p(x) - [x >= c]*q(x) + ...) => by pieces, each in powers of the distances to its ends",
                 splines.log_of_spline, _NORMAL, Stage.STEADY, ("logabs",)),
    ComputedRule("cancel-summands", "logspace",
                 "a + (if c then b else d) => if c then a + b else a + d, with a + b factored, if terms cancel in it",
                 cancelling.cancel_summands, _NORMAL, Stage.STEADY, _SUMS),
)
# fmt: on


def builtin_rules() -> tuple[Rule, ...]:
    rules: list[Rule] = [*FOLDS, *COMPUTED]
    for group in PATTERN_GROUPS:
        text = files("pdfc.rewrites").joinpath(f"{group}.rules").read_text(encoding="utf-8")
        rules += read_rules(text, group, f"{group}.rules")
    order = ["compile", "binder", "pair", "constant", *PATTERN_GROUPS[2:]]
    return tuple(sorted(rules, key=lambda rule: (order.index(rule.group), isinstance(rule, ComputedRule))))


@cache
def released_names() -> frozenset[str]:
    """The built-in rules of the first release. Any other name may be one that a user has given to a rule."""
    return frozenset(files("pdfc.rewrites").joinpath("released.txt").read_text(encoding="utf-8").split())
