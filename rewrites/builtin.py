"""The built-in rules: the files of pattern rules, the folds, and the table of computed rules."""

from __future__ import annotations

from importlib.resources import files

from pdfc.rewrites.computed import (
    arithmetic,
    arrangements,
    binders,
    binomials,
    bounds,
    change_of_variables,
    complements,
    conditions,
    endpoints,
    enumeration,
    partial_fractions,
    sharing,
    substitutions,
    table,
)
from pdfc.rewrites.constant import FOLDS
from pdfc.rewrites.reader import read_rules
from pdfc.rewrites.rule import ComputedRule, Rule

PATTERN_GROUPS = ("compile", "pair", "indicator", "arithmetic", "function", "shorten", "integral", "logspace")

# Whatever works on normal forms does arithmetic on literals.
_FOLDING = ("fold-add", "fold-mul")
_NORMAL = (*_FOLDING, "collect")
_PIECES = (*_NORMAL, "split-cases")

# fmt: off
COMPUTED = (
    ComputedRule("density-of-draw", "compile", "Pdf(distribution, parameters, z) => its density in the table",
                 change_of_variables.density_of_draw),
    ComputedRule("solve-for-draw", "compile",
                 "integral(x: real, f(x)*Dirac(g(x), z)) => the sum of f(x)/abs(g'(x)) over the x with g(x) = z",
                 change_of_variables.solve_for_draw),

    ComputedRule("substitute", "binder", "let x = e in f(x) => f(e)", binders.substitute_lets),
    ComputedRule("rename-bound", "binder", "a binder that shadows a variable => one with a new name",
                 binders.rename_shadowing),
    ComputedRule("pull-out-constants", "binder", "integral(x, c*f(x)) => c*integral(x, f(x))",
                 binders.pull_out_constants),
    ComputedRule("order-integrals", "binder", "nested integrals => the same, each round only its own factors",
                 binders.order_integrals),
    ComputedRule("share-subterms", "binder", "f(e, e) => let t = e in f(t, t)", sharing.share_subterms),

    ComputedRule("integral-over-parts", "pair", "an integral over a pair or sum type => integrals over its parts",
                 binders.integrate_by_parts_of_type),
    ComputedRule("cases-of-sum", "pair", "f(s) => match s with inl a -> f(inl(a)) | inr b -> f(inr(b))",
                 binders.cases_of_sum),

    ComputedRule("fold-function", "constant", "gamma(a), ln(a), floor(a) => a plainer value, where a is known",
                 arithmetic.fold_function, _FOLDING),

    ComputedRule("collect", "arithmetic", "sums and products => ordered, with like terms and like bases gathered",
                 arithmetic.collect, _FOLDING),
    ComputedRule("isolate-logarithms", "function", "exp(a + c*ln(u)) => exp(a)*exp(c*ln(u))",
                 arithmetic.isolate_logarithms, _NORMAL),

    ComputedRule("decide-conditions", "indicator", "a condition that its guard decides => true or false",
                 conditions.decide_conditions, _FOLDING),
    ComputedRule("split-cases", "indicator", "brackets and ifs => a sum of guarded pieces, neighbours joined",
                 conditions.split_cases, _NORMAL),
    ComputedRule("separate-pieces", "indicator", "pieces that overlap => pieces that do not",
                 conditions.separate_pieces, _PIECES),
    ComputedRule("solve-guards", "indicator", "a guard on several parts of the result => cases that bound each",
                 conditions.solve_guards, _PIECES),
    ComputedRule("group-factors", "indicator", "a density of independent parts => the product of theirs",
                 conditions.group_factors),
    ComputedRule("split-on-condition", "indicator", "f => [c]*f + [not c]*f, for a condition of the table",
                 conditions.split_on, _NORMAL),
    ComputedRule("brackets-to-bounds", "indicator", "integral(x: real, [a <= x <= b]*f) => integral(x, a, b, f)",
                 bounds.brackets_to_bounds, _NORMAL),
    ComputedRule("choose-endpoints", "indicator", "a density => the same, with its limits on its null sets",
                 endpoints.choose_endpoints, _NORMAL),
    ComputedRule("tabulate", "indicator", "a function of a bounded int => the list of its values",
                 enumeration.tabulate, _PIECES),

    ComputedRule("unused-draw", "integral", "the integral of a distribution's density => [its parameters are valid]",
                 binders.unused_draw),
    ComputedRule("integrate-termwise", "integral", "integral(x, a*f + b*g) => a*integral(x, f) + b*integral(x, g)",
                 table.integrate_termwise, _NORMAL),
    ComputedRule("fit-table-entry", "integral", "an integrand => the same, spelled as an entry of the table is",
                 table.fit_table_entry, _NORMAL),
    ComputedRule("change-variable", "integral", "integral(x, f(x)) => integral(u, f(g(u))*abs(g'(u)))",
                 substitutions.change_variable, _NORMAL),
    ComputedRule("gather-gammas", "integral", "u*gamma(u) => gamma(u + 1), and the like, in an integrand",
                 binomials.gather_gammas, _NORMAL),
    ComputedRule("powers-to-exp", "integral", "b^x => exp(x*ln(b)), in an integrand", substitutions.powers_to_exp,
                 _NORMAL),
    ComputedRule("complement-erfs", "integral", "erf(u), in a tail => 1 - erfc(u) or erfc(-u) - 1",
                 complements.complement_erfs, _NORMAL),
    ComputedRule("partial-fractions", "integral", "a rational integrand => its partial fractions",
                 partial_fractions.partial_fractions, _NORMAL),
    ComputedRule("unroll-sum", "integral", "a sum of few terms => those terms", enumeration.unroll_sum, _NORMAL),
    ComputedRule("convolve-tables", "integral", "the sum over k of f(k)*g(u - k), for tables => a table in u",
                 enumeration.convolve_tables, _PIECES),

    ComputedRule("write-out", "shorten", "a normal form => factored, with squares completed and gammas gathered",
                 arrangements.write_out, _PIECES),
    ComputedRule("fold-pieces", "shorten", "neighbouring pieces => one piece with abs, min or max",
                 arrangements.fold_pieces, _PIECES),
)
# fmt: on


def builtin_rules() -> tuple[Rule, ...]:
    rules: list[Rule] = [*FOLDS, *COMPUTED]
    for group in PATTERN_GROUPS:
        text = files("pdfc.rewrites").joinpath(f"{group}.rules").read_text(encoding="utf-8")
        rules += read_rules(text, group, f"{group}.rules")
    order = ["compile", "binder", "pair", "constant", *PATTERN_GROUPS[2:]]
    return tuple(sorted(rules, key=lambda rule: (order.index(rule.group), isinstance(rule, ComputedRule))))
