"""The inputs of tests/rewrites/uses.txt, and what pdfc makes of each kind."""

from pathlib import Path

import pdfc
from pdfc.simplifier.logspace import to_log_space

LINES = (Path(__file__).parent.parent / "rewrites/uses.txt").read_text(encoding="utf-8").splitlines()
USES = [line.split(maxsplit=2) for line in LINES if line and not line.startswith("#")]


def equations_of(rules):
    """Without the computed rules, but for the compiler's and those that move binders."""
    return pdfc.RuleSet(r for r in rules if r.kind != "computed" or r.group in ("compile", "binder"))


def outcome(kind, text, rules):
    if kind == "derive":
        return pdfc.lab.derivable(text, rules)
    if kind in ("logpdf", "steadied", "floats"):
        if kind == "logpdf":
            rules = pdfc.RuleSet(r for r in rules if r.kind != "computed" or r.group != "logspace")
        return to_log_space(pdfc.compile(text).expr, rules)
    if kind == "log":
        return to_log_space(pdfc.simplify(text), rules)
    if kind in ("simplify", "plainer", "equations"):
        return pdfc.simplify(text, rules=equations_of(rules) if kind == "equations" else rules)
    return pdfc.compile(text, rules=equations_of(rules) if kind == "bare" else rules).expr
