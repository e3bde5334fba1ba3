"""Reads the density language. The term is what was written: nothing is simplified."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping

from pdfc.errors import Span, UsageError
from pdfc.frontend.inference import Inference
from pdfc.frontend.parser import Parser
from pdfc.frontend.shapes import TRUTH, resolve
from pdfc.limits import MAX_BITS
from pdfc.stack import deep_recursion
from pdfc.terms.grammar import COMMON_FORMS, COMPARISONS, Dialect, Function, Syntax, operator_functions
from pdfc.terms.names import CONSTANTS, NameSupply
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import TRUE, Term, chain, make, num, var
from pdfc.terms.types import ANY, REAL, Type

DENSITIES = Dialect(
    noun="density",
    functions=operator_functions(in_programs=False)
    | {
        "integral": Function("integral", 4, parameters="x, low, high, body"),
        "sum": Function("sum", 4, parameters="k, low, high, body"),
        "root": Function("root", 4, parameters="x, low, high, f"),
    },
    constants=CONSTANTS,
    forms=COMMON_FORMS | {"["},
    max_whole_digits=math.ceil(MAX_BITS * math.log10(2)),
)
_CHAIN_OF = {links: op for op, links in CHAINS.items()}


def parse_term(text: str, types: Mapping[str, Type] | None = None, file: str | None = None) -> Term:
    """The term that `text` spells. A free name not in `types` has the type that its use shows, else real."""
    if not isinstance(text, str):
        raise UsageError(f"A density is given as text, not as {type(text).__name__}.")
    source, types = Span(text, 0, len(text), file), types or {}
    with deep_recursion():
        parser = Parser(source, DENSITIES)
        tree = parser.whole()
        inference = Inference(source, types)
        inference.infer(tree)
        inference.finish()
        free = {
            name: var(name, types.get(name) or resolve(shape, REAL, REAL))
            for name, shape in inference.free.items()
        }
        return TermBuilder(free, (name.value for name in parser.binders)).build(tree)


class TermBuilder:
    """Turns a tree into a term. `free` has every free name and every pattern variable, bound or not.

    Without `typed`, the tree has no shapes.
    """

    def __init__(self, free: Mapping[str, Term], binders: Iterable[str], typed: bool = True) -> None:
        self._scope = dict(free)
        self._names = NameSupply(wanted={*free, *binders})
        self._typed = typed

    def build(self, node: Syntax) -> Term:
        op, args = node.op, node.args
        if op == "name":
            return self._scope[node.value]
        if special := _SPECIAL.get(op):
            return special(self, node)
        if len(args) == 2:
            return make(op, self.build(args[0]), self.build(args[1]))
        return make(op, *[self.build(arg) for arg in args])

    def _number(self, node: Syntax) -> Term:
        return num(node.value)

    def _negation(self, node: Syntax) -> Term:
        (operand,) = node.args
        if operand.op in ("whole", "decimal") and operand.value:
            return num(-operand.value)
        return make("neg", self.build(operand))

    def _quotient(self, node: Syntax) -> Term:
        above, below = self.build(node.args[0]), self.build(node.args[1])
        if above.op == "num" == below.op and above.value.denominator == 1 and below.value > 1:
            ratio = above.value / below.value
            if ratio.denominator == below.value:
                return num(ratio)
        return make("div", above, below)

    def _comparison(self, node: Syntax) -> Term:
        operands = [self.build(arg) for arg in node.args]
        links = [COMPARISONS[symbol] for symbol in node.value]
        if len(links) == 2 and links[0][1] == links[1][1]:
            step = -1 if links[0][1] else 1
            first, second = links[::step]
            if op := _CHAIN_OF.get((first[0], second[0])):
                return make(op, *operands[::step])
        pairs = zip(links, operands, operands[1:], strict=False)
        return chain("and", [make(op, b, a) if flip else make(op, a, b) for (op, flip), a, b in pairs], TRUE)

    def _conversion(self, node: Syntax) -> Term:
        operand = self.build(node.args[0])
        if operand.type.kind == "bool" or (self._typed and node.args[0].shape.find() is TRUTH):
            return make("bracket", operand)
        return operand if node.op == "real" or operand.type.kind == "int" else make("floor", operand)

    def _under(self, pattern: Syntax, type_: Type, body: Syntax) -> tuple[Term, Term]:
        """The variable for a value of `type_`, and `body` with the names of `pattern` bound to its parts."""
        shadowed: list[tuple[str, Term | None]] = []
        parts: list[tuple[Term, Term]] = []
        variable = self._bind(pattern, type_, shadowed, parts)
        result = self.build(body)
        for name, outer in reversed(shadowed):
            if outer:
                self._scope[name] = outer
            else:
                del self._scope[name]
        for part, value in reversed(parts):
            result = make("let", part, value, result)
        return variable, result

    def _bind(
        self,
        pattern: Syntax,
        type_: Type,
        shadowed: list[tuple[str, Term | None]],
        parts: list[tuple[Term, Term]],
    ) -> Term:
        if pattern.op == "name" and pattern.value[0] == "?":
            return self._scope[pattern.value]
        if type_ == ANY and self._typed and not pattern.declared:
            type_ = resolve(pattern.shape, REAL, ANY)
        if pattern.op == "name":
            shadowed.append((pattern.value, self._scope.get(pattern.value)))
            self._scope[pattern.value] = var(pattern.value, type_)
            return self._scope[pattern.value]
        whole = var(self._names.invent("p"), type_)
        for op, inner in zip(("fst", "snd"), pattern.args, strict=False):
            value, position = make(op, whole), len(parts)
            parts.insert(position, (self._bind(inner, value.type, shadowed, parts), value))
        return whole

    def _let(self, node: Syntax) -> Term:
        value = self.build(node.args[1])
        variable, body = self._under(node.args[0], value.type, node.args[2])
        return make("let", variable, value, body)

    def _match(self, node: Syntax) -> Term:
        scrutinee = self.build(node.args[0])
        first, second = scrutinee.type.parts or (ANY, ANY)
        left = self._under(node.args[1], first, node.args[2])
        right = self._under(node.args[3], second, node.args[4])
        return make("match", scrutinee, *left, *right)

    def _integral(self, node: Syntax) -> Term:
        bounds = [self.build(bound) for bound in node.args[1:-1]]
        variable, body = self._under(node.args[0], node.args[0].declared, node.args[-1])
        return make(node.op, variable, *bounds, body)


_SPECIAL: dict[str, Callable[[TermBuilder, Syntax], Term]] = {
    "neg": TermBuilder._negation,
    "div": TermBuilder._quotient,
    "compare": TermBuilder._comparison,
    "let": TermBuilder._let,
    "match": TermBuilder._match,
    **dict.fromkeys(("whole", "decimal"), TermBuilder._number),
    **dict.fromkeys(("real", "int"), TermBuilder._conversion),
    **dict.fromkeys(("total", "integral", "sum", "root"), TermBuilder._integral),
}
