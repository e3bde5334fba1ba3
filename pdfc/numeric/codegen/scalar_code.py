"""The float code for single floats, as Python statements over `math`. Only the chosen branches run."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdfc.numeric import special
from pdfc.numeric.build import TWO, forms_of
from pdfc.numeric.codegen.array_code import definition, literal, run_source
from pdfc.numeric.codegen.float_code import float_formula
from pdfc.numeric.codegen.rounding import MAX_LOSS
from pdfc.terms.terms import NEG_INF, ZERO, Term, make, postorder
from pdfc.terms.types import INT

_LEAVES = {"true": "True", "false": "False", "pi": "math.pi", "inf": "math.inf"}
_TEMPLATES = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "logpow": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "lt": "{} < {}",
    "le": "{} <= {}",
    "eq": "{} == {}",
    "near": "{0} == {1} or abs({0} - {1}) < abs({1}) * 2.0**-50",
    "and": "{} and {}",
    "or": "{} or {}",
    "not": "not {}",
    "min": "{0} if {0} < {1} else {1}",
    "max": "{0} if {0} > {1} else {1}",
    "floor": "{} // 1.0",
    "logabs": "math.log(abs({}))",
    "logaddexp": "({0} if {0} > {1} else {1}) + math.log1p(math.exp(-abs({0} - {1})))",
}
_BRANCHING = ("if", "within")
_MAX_INDENTATION = 40


def scalar_function(term: Term, inputs: Sequence[Term], log: bool) -> Callable[..., float | None]:
    """A function of Python numbers that gives None, or raises, wherever it cannot vouch for the result."""
    formula = float_formula(term, 0, log)
    filler = NEG_INF if log else ZERO
    root = make("if", formula.inside, make("checked", formula.value, formula.loss), filler)
    names = {variable: f"x{at}" for at, variable in enumerate(inputs)}
    lines = []
    for variable, name in names.items():
        if variable.type.numeric:
            whole = f" or {name} % 1" if variable.type == INT else ""
            lines += [f"if not -9e15 < {name} < 9e15{whole}: return None", f"{name} += 0.0"]
    writer = _Writer(root, names, set(postorder(formula.inside, formula.value)))
    lines += [*writer.lines, f"return {writer.text[root]}"]
    namespace = vars(special) | {"math": math, "np": np, "quietly": _quietly}
    function: Callable[..., float | None] = run_source(
        definition("f", list(names.values()), lines), namespace
    )["f"]
    return function


def _quietly(function: Callable[..., Any], *args: float) -> float:
    with np.errstate(all="ignore"):
        return float(function(*map(np.float64, args)))


@dataclass(eq=False)
class _Block:
    outer: _Block | None
    depth: int
    terms: list[Term] = field(default_factory=list)


def _common(a: _Block, b: _Block) -> _Block:
    while a is not b:
        a, b = (a.outer or a, b) if a.depth > b.depth else (a, b.outer or b)
    return a


class _Writer:
    """Puts each subterm in the innermost branch that holds all its uses."""

    def __init__(self, root: Term, names: dict[Term, str], checked: set[Term]) -> None:
        self.lines: list[str] = []
        self.text = dict(names)
        self._checked = checked
        self._branches: dict[Term, list[_Block]] = {}
        top = _Block(None, 0)
        order, home = list(postorder(root, skip=names)), {root: top}
        for term in reversed(order):
            block = home[term]
            places = [block] * len(term.args)
            if term.op in _BRANCHING and block.depth < _MAX_INDENTATION:
                places[1:] = self._branches[term] = [_Block(block, block.depth + 1) for _ in range(2)]
            for arg, place in zip(term.args, places, strict=True):
                home[arg] = _common(home.get(arg, place), place)
        for at, term in enumerate(order):
            if term.args:
                home[term].terms.append(term)
            leaf = literal(term) if term.op == "num" else _LEAVES.get(term.op)
            self.text[term] = leaf or f"t{at}"
        self._write(top)

    def _write(self, block: _Block) -> None:
        margin = "    " * block.depth
        for term in block.terms:
            name, args = self.text[term], [self.text[arg] for arg in term.args]
            if term in self._branches:
                for head, branch, arg in zip(
                    (f"if {args[0]}:", "else:"), self._branches[term], args[1:], strict=True
                ):
                    self.lines.append(margin + head)
                    self._write(branch)
                    self.lines.append(f"{margin}    {name} = {arg}")
            elif term.op == "checked":
                self.lines.append(
                    f"{margin}if not ({args[1]} <= {MAX_LOSS}.0 and {args[0]} - {args[0]} == 0): return None"
                )
                self.lines.append(f"{margin}{name} = {args[0]}")
            else:
                self.lines.append(f"{margin}{name} = {_expression(term, args)}")
                if check := self._range_check(term, name, args):
                    self.lines.append(margin + check)

    def _range_check(self, term: Term, name: str, args: list[str]) -> str | None:
        """Python's floats overflow and underflow without a sign."""
        if term.op not in ("mul", "div", "exp", "power") or term not in self._checked:
            return None
        if term.op in ("mul", "div") and any(
            a.op == "num" and 1e-3 < abs(a.value) < 1e3 for a in term.args[term.op == "div" :]
        ):
            return None
        nonzero = {"mul": args, "exp": []}.get(term.op, args[:1])
        return f"if {' and '.join([f'not 1e-280 < abs({name}) < 1e280', *nonzero])}: return None"


def _expression(term: Term, args: list[str]) -> str:
    if term.op in _BRANCHING:
        return f"{args[1]} if {args[0]} else {args[2]}"
    if term.op == "power" and term.args[1] is TWO:
        return f"{args[0]} * {args[0]}"
    if term.op in _TEMPLATES:
        return _TEMPLATES[term.op].format(*args)
    forms = forms_of(term.op)
    assert forms is not None
    if forms.scalar:
        return f"{forms.scalar}({', '.join(args)})"
    if forms.array.startswith("sc."):
        return f"float({forms.array}({', '.join(args)}))"
    return f"quietly({forms.array}, {', '.join(args)})"
