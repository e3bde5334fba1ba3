"""NumPy statements for guarded terms. Each distinct subterm is computed once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pdfc.numeric import incomplete
from pdfc.numeric.build import forms_of, to_float
from pdfc.numeric.higher import gaussian, generalised, hypergeometric, uniform_sums
from pdfc.terms.terms import Term, postorder
from pdfc.terms.types import BOOL

_LEAVES = {"true": "np.True_", "false": "np.False_", "pi": "np.pi", "inf": "np.inf"}
_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "logpow": "*"}
_INFIX |= {"lt": "<", "le": "<=", "eq": "==", "and": "&", "or": "|"}
_FUNCTIONS = {
    "add": "np.add",
    "sub": "np.subtract",
    "mul": "np.multiply",
    "neg": "np.negative",
    "not": "np.logical_not",
    "near": "near",
    "highest": "highest",
    "lowest": "lowest",
}
_PARTS = {"mantissa": 0, "exponent": 1, "doubt": 2}
_ALIASING = frozenset(
    {"if", "within", "shift", "joined", "measured"}
)  # the result may be one of the operands itself
_REDUCING = frozenset({"highest", "lowest", "edge", "call", *_PARTS})
_MAX_INLINE_LENGTH = 70


def literal(term: Term) -> str:
    text = repr(to_float(term.value)).replace("inf", "np.inf")
    return f"({text})" if term.value < 0 else text


def run_source(source: str, namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The names that generated code defines. It holds no text from the user: every name is invented."""
    modules = (incomplete, hypergeometric, generalised, gaussian, uniform_sums)
    defined = {name: value for module in modules for name, value in vars(module).items()} | dict(namespace)
    if "sc." in source:
        import scipy.special

        defined["sc"] = scipy.special
    exec(compile(source, "<pdfc>", "exec"), defined)
    return defined


class Statements:
    """The `lines` that compute some terms, after which `results` are expressions for them.

    `names` has the inputs and any other terms that are already known. The arrays in `full` have the shape of
    the result, and then work is done in place. Without any, the code is written to be read. The last
    output goes straight into the array `out`, if its operator can do that.
    """

    def __init__(
        self,
        outputs: Sequence[Term],
        names: Mapping[Term, str],
        full: Sequence[Term] = (),
        prefix: str = "t",
        callee: Callable[[Term], str] | None = None,
        out: str | None = None,
    ) -> None:
        self.lines: list[str] = []
        self._text = dict(names)
        self._in_place = bool(full)
        self._callee = callee
        order = list(postorder(*outputs, skip=names))
        uses = Counter([*outputs, *(arg for term in order for arg in term.args)])
        aliased = {arg for term in order if term.op in _ALIASING for arg in term.args}
        shaped, owned = set(full), set[Term]()
        registers: dict[Term, str] = {}
        free: list[str] = []
        pending: dict[Term, list[Term]] = {}  # for an inlined term, the uses that its text has yet to make
        count = 0
        for term in order:
            if not term.args:
                self._text[term] = literal(term) if term.op == "num" else _LEAVES[term.op]
                continue
            used = [part for arg in term.args for part in pending.pop(arg, [arg])]
            text = self._expression(term, None)
            if not full and uses[term] == 1 and len(text) < _MAX_INLINE_LENGTH and term.op != "call":
                self._text[term], pending[term] = text, used
                continue
            uses.subtract(used)
            dying = [arg for arg in dict.fromkeys(used) if not uses[arg] and arg in registers]
            fresh = term.op not in _ALIASING | _REDUCING and any(arg in shaped for arg in term.args)
            numeric = term.type != BOOL
            spare = next((arg for arg in dying if arg in owned), None) if fresh and numeric else None
            if out and fresh and numeric and term is outputs[-1]:
                text = self._expression(term, out)
            elif spare:
                text = self._expression(term, registers[spare])
            free += [registers.pop(arg) for arg in dying]
            if not free:
                free.append(f"{prefix}{count}")
                count += 1
            self._text[term] = registers[term] = free.pop()
            self.lines.append(f"{registers[term]} = {_unwrapped(text)}")
            if fresh:
                shaped.add(term)
                if numeric and term not in aliased:
                    owned.add(term)
        self.results = [_unwrapped(self._text[output]) for output in outputs]

    def _expression(self, term: Term, out: str | None) -> str:
        op, args = term.op, [self._text[arg] for arg in term.args]
        if op == "call" and self._callee:
            return f"{self._callee(term)}({', '.join(['run', *args[1:]])})"
        if op in _PARTS:
            return f"{args[0]}[{_PARTS[op]}]"
        if op in ("shift", "joined", "measured"):
            return args[0]
        if op == "edge":
            return "0.0"
        if op in _INFIX and not out and (op != "div" or term.args[1].op == "num" or term.mask):
            return f"({args[0]} {_INFIX[op]} {args[1]})"
        if op == "neg" and not out:
            return f"(-{args[0]})"
        forms = forms_of(op)
        if op in ("if", "within"):
            function = "select" if self._in_place else "np.where"
        else:
            function = forms.array if forms else _FUNCTIONS[op]
        if op == "power" and term.args[1].op == "num":
            exponent = term.args[1].value
            if exponent == 2:
                function, args = "np.square", args[:1]
            elif self._in_place and exponent in range(3, 17):
                function, args = "whole_power", [args[0], str(exponent)]
        if out and function.startswith(("np.", "sc.")):
            args.append(f"out={out}")
        return f"{function}({', '.join(map(_unwrapped, args))})"


def _unwrapped(text: str) -> str:
    """Each text that starts with a parenthesis is one group, so a whole argument can do without it."""
    return text[1:-1] if text.startswith("(") else text


def definition(name: str, parameters: Sequence[str], lines: Sequence[str]) -> str:
    return "\n    ".join([f"def {name}({', '.join(parameters)}):", *lines]) + "\n"
