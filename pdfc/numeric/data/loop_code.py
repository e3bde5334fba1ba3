"""The turns of a loop as Python code on floats and lists. It checks nothing: its path is checked afterwards."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pdfc.numeric import special
from pdfc.numeric.build import TWO, forms_of, instance
from pdfc.numeric.codegen.array_code import definition, run_source
from pdfc.numeric.data.far import NEAR, Far, number
from pdfc.numeric.data.loop_plan import LoopPlan
from pdfc.terms.terms import BINDERS, ONE, REDUCTIONS, Term, make
from pdfc.terms.types import BOOL, REAL

_TEMPLATES = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "neg": "-{}",
    "lt": "{} < {}",
    "le": "{} <= {}",
    "eq": "{} == {}",
    "ne": "{} != {}",
    "and": "{} and {}",
    "or": "{} or {}",
    "not": "not {}",
    "if": "{1} if {0} else {2}",
    "bracket": "1.0 if {} else 0.0",
    "div": "{0} / {1} if {1} else 0.0",
    "exp": f"exp({{0}}) if {-NEAR} < {{0}} < {NEAR} else number(1.0, float({{0}}))",
    "ln": "({0}.log() if type({0}) is Far else log({0})) if {0} > 0.0 else 0.0",
    "sqrt": "sqrt({0}) if {0} > 0.0 else 0.0",
    "min": "{0} if {0} < {1} else {1}",
    "max": "{0} if {0} > {1} else {1}",
    "len": "len({})",
    "sort": "sorted({})",
    "fst": "{}[0]",
    "snd": "{}[1]",
    "pair": "({}, {})",
}
# For each reduction: its value with no terms, and the statement that takes in one more.
_GATHERING = {
    "tally": ("0.0", "{} += {}"),
    "product": ("1.0", "{} *= {}"),
    "all": ("True", "{0} = {0} and {1}"),
    **dict.fromkeys(("array", "mean", "maximum"), ("[]", "{}.append({})")),
}
_FROM_LIST = {"mean": "{0} = sum({0}) / (len({0}) or 1)", "maximum": "{0} = max({0}, default=0.0)"}
_NAMES = {"math": math, "np": np, "exp": math.exp, "log": math.log, "sqrt": math.sqrt, "Far": Far, "number": number}
_MAX_NESTING = 8  # Python allows 20 nested blocks


class NoCodeError(Exception):
    """The turn has a form that plain floats cannot do, such as an integral."""


@dataclass
class _Block:
    mask: int  # of the variables that it binds
    lines: list[str] = field(default_factory=list)
    names: dict[Term, str] = field(default_factory=dict)


class LoopCode:
    """`plain(state, fixed, columns, path)` takes a turn for each entry of the columns.

    `fixed` has the values of those terms, and `columns` a list for each of these and for the turn's number.
    After each turn, each part of the state is added to its list in `path`. `nudged` takes one more column for
    each real part, which it adds to that part.
    """

    def __init__(self, plan: LoopPlan) -> None:
        if any((x.type.element or x.type).kind not in ("real", "int", "bool") for x in plan.states):
            raise NoCodeError
        self.fixed: list[Term] = []
        self.columns = [plan.turn]
        self._plan, self._count = plan, 0
        states = {x: f"s{at}" for at, x in enumerate(plan.states)}
        self._blocks = [_Block(sum(x.mask for x in states), names=states | {plan.turn: "c0"})]
        self._results = [self._name(update) for update in plan.updates]
        defined = run_source(self._source("plain") + self._source("nudged"), vars(special) | _NAMES)
        self.plain: Callable[..., None] = defined["plain"]
        self.nudged: Callable[..., None] = defined["nudged"]

    def _source(self, name: str) -> str:
        def names(prefix: str, count: int) -> str:
            return "".join(f"{prefix}{at}, " for at in range(count))

        count, columns, results = len(self._results), names("c", len(self.columns)), list(self._results)
        for at, x in enumerate(self._plan.states):
            if name == "nudged" and is_real(x):
                columns += f"n{at}, "
                of_lists = f"[a + b for a, b in zip({results[at]}, n{at}, strict=True)]"
                results[at] = of_lists if x.type.element else f"{results[at]} + n{at}"
        turn = [*self._blocks[0].lines, f"({names('s', count)}) = ({''.join(f'{r}, ' for r in results)})"]
        turn += [f"p{at}.append(s{at})" for at in range(count)]
        lines = [f"({names('s', count)}) = state", f"({names('f', len(self.fixed))}) = fixed"]
        lines += [f"({names('p', count)}) = path", "kept = {}", f"for {columns} in zip(*columns):"]
        return definition(name, ["state", "fixed", "columns", "path"], [*lines, *_indented(turn)])

    def _name(self, term: Term) -> str:
        """Its statements go into the outermost block that has all its variables."""
        block = next((block for block in reversed(self._blocks) if term.mask & block.mask), None)
        names = (block or self._blocks[0]).names
        if term not in names:
            names[term] = self._given(term) if block is None else self._computed(term, block)
        return names[term]

    def _given(self, term: Term) -> str:
        """What is free of the state is computed for all the turns at once."""
        prefix, terms = ("c", self.columns) if term.has(self._plan.turn) else ("f", self.fixed)
        terms.append(term)
        return f"{prefix}{len(terms) - 1}"

    def _computed(self, term: Term, block: _Block) -> str:
        self._count += 1
        name = f"t{self._count}"
        if term.op in _GATHERING:
            block.lines.extend(self._remembered(term, name, self._gathered(term, name)))
        else:
            block.lines.append(f"{name} = {self._expression(term)}")
        return name

    def _remembered(self, term: Term, name: str, lines: list[str]) -> list[str]:
        """What is the same at every turn, such as the sum of a row of weights, is computed once for each index."""
        if term.mask & self._blocks[0].mask or term.has(self._plan.turn):
            return lines
        indices = [
            self._name(x) for x in term.variables if any(x.mask & block.mask for block in self._blocks)
        ]
        entry = f"({name!r}, {', '.join(indices)})"
        return [f"if ({name} := kept.get({entry})) is None:", *_indented([*lines, f"kept[{entry}] = {name}"])]

    def _gathered(self, term: Term, name: str) -> list[str]:
        if len(self._blocks) > _MAX_NESTING:
            raise NoCodeError
        i, *bounds, body = term.args
        if term.op in REDUCTIONS:
            bounds[1] = make("add", bounds[1], ONE)
        ends = ", ".join(f"int({self._name(bound)})" for bound in bounds)
        self._blocks.append(_Block(i.mask, names={i: f"i{name}"}))
        empty, step = _GATHERING[term.op]
        last = step.format(name, self._name(body))
        lines = [f"{name} = {empty}", f"for i{name} in range({ends}):"]
        lines += _indented([*self._blocks.pop().lines, last])
        return [*lines, _FROM_LIST[term.op].format(name)] if term.op in _FROM_LIST else lines

    def _expression(self, term: Term) -> str:
        forms = forms_of(term.op)
        if term.op in BINDERS:
            raise NoCodeError
        if forms and forms.means:
            return self._name(instance(forms.means, term.args))
        args = [self._name(arg) for arg in term.args]
        if term.op == "eq" and REAL in (term.args[0].type, term.args[1].type):
            return "abs({0} - {1}) <= 1e-15 * abs({1})".format(*args)  # as weights that sum to 1 need
        if term.op in _TEMPLATES:
            return _TEMPLATES[term.op].format(*args)
        if term.op == "power" and term.args[1] is TWO:
            return f"{args[0]} * {args[0]}"
        if term.op == "index" and term.type.kind != "pair":
            array, at = args
            outside = "[]" if term.type.element else "False" if term.type == BOOL else "0.0"
            position = at if at.startswith("i") else f"int({at})"
            return f"{array}[{position}] if 0 <= {at} < len({array}) else {outside}"
        if not forms:
            raise NoCodeError
        call = f"{forms.scalar}({', '.join(args)})"
        if not forms.scalar:
            call = f"float({forms.array}({', '.join(f'np.float64({arg})' for arg in args)}))"
        domain, outside = (self._name(instance(text, term.args)) for text in (forms.domain, forms.outside))
        return f"{call} if {domain} else {outside}"


def is_real(x: Term) -> bool:
    return (x.type.element or x.type) == REAL


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def loop_code(plan: LoopPlan) -> LoopCode | None:
    try:
        return LoopCode(plan)
    except NoCodeError:
        return None
