"""Elaborating scalars: name the random operands, fold literals, and pick the form that each result takes.

A subexpression that is sure to have a density is bound by a `Let`, as in the paper. Any other is taken
apart into such draws and a deterministic term of them, so that a point mass on the way does no harm.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from pdfc.compiler.cautions import never_holds, warn_if_invalid, warn_if_null
from pdfc.compiler.quadratics import inside_quadratic_forms
from pdfc.compiler.results import carried_variable, carrying, fixed, paper_form
from pdfc.compiler.survey import nodes_of, pins_of, random_nodes, uses_of_names, with_ancestors
from pdfc.errors import Span
from pdfc.frontend.formulas import validity_of
from pdfc.frontend.program import Node, Program
from pdfc.frontend.reading import applied, read_formula
from pdfc.limits import MAX_BITS
from pdfc.rewrites.algebra.poly import bits
from pdfc.terms.arrays import element
from pdfc.terms.declared import Declared
from pdfc.terms.definitions import OF_DRAWS
from pdfc.terms.terms import FALSE, NOTHING, ONE, TRUE, ZERO, Term, make, num, postorder, substitute, var
from pdfc.terms.types import ANY, INT, REAL, UNIT, Type
from pdfc.terms.values import choice, default_value, equal, is_left, leaves_in, project, side_of, with_leaves

# A longer array of weights stays an array.
_LISTED_WEIGHTS = 100
_FOLDS: dict[str, Callable[..., Fraction]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "div": lambda a, b: a / b if b else Fraction(0),
}


@dataclass
class Block:
    """Statements that precede a result. Each is a form and its arguments but the last, which is the rest.

    `context` has a bit for each random variable in scope. A statement only runs where `guard` holds.
    """

    context: int
    statements: list[tuple[str, tuple[Term, ...], Span]] = field(default_factory=list)
    guard: Term = TRUE


class Elaborator:
    def __init__(self, body: Node, program: Program, result: tuple[Term, ...], warn: bool) -> None:
        self.warn = warn
        self.random, self.uses = random_nodes(body), uses_of_names(body)
        self.pins = pins_of(body)
        self._unnamed = inside_quadratic_forms(body, self.random)
        self._round_pins = with_ancestors(body, self.pins)
        self._gaps: list[Term] = []
        self._real_draws = 0
        self.values = {
            name: with_leaves(type_, iter(leaves_in(var(name, type_))))
            for name, type_ in program.params.items()
        }
        self.reserved = {variable.value for variable in result}
        self.taken = {*self.reserved, *program.params, *(n.value for n in nodes_of(body) if n.op == "let")}
        self.definitions: dict[Term, Term] = {}
        self.places: dict[Term, Span] = {}
        self._dense: dict[Node, bool] = {}
        self._numbers = itertools.count(1)

    def fresh(self, type_: Type, name: str | None = None) -> Term:
        if name is not None and name not in self.reserved and name.isidentifier():
            return var(name, type_)
        names = (f"{'k' if type_.kind == 'int' else 'x'}{number}" for number in self._numbers)
        return var(next(name for name in names if name not in self.taken), type_)

    def placed(self, term: Term, span: Span) -> Term:
        self.places.setdefault(term, span)
        return term

    def literal(self, node: Node) -> Fraction | None:
        if node.op == "var":
            known = self.values.get(node.value)
            return known.value if known is not None and known.op == "num" else None
        if node.op in ("num", "cast"):
            return node.value if node.op == "num" else self.literal(node.args[0])
        if node.op not in _FOLDS or node in self.random:
            return None
        args = [self.literal(arg) for arg in node.args]
        return None if None in args or sum(map(bits, args)) > MAX_BITS else _FOLDS[node.op](*args)  # type: ignore[arg-type]

    def dense(self, node: Node) -> bool:
        """Whether the node is sure to have a density, whatever the variables outside it are."""
        if node in self._round_pins:
            return False  # its draws must join those of the whole program, one of which is solved for
        if node not in self._dense:
            self._dense[node] = node.type.countable or (node in self.random and self._is_dense(node))
        return self._dense[node]

    def _is_dense(self, node: Node) -> bool:
        op, args = node.op, node.args
        if op in ("draw", "fail"):
            return True
        if op in ("let", "observe", "weigh", "fst", "snd", "inl", "inr"):
            return self.dense(args[-1])
        if op in ("if", "match", "pair"):
            return self.dense(args[-2]) and self.dense(args[-1])
        spread = [arg.type == REAL and self.dense(arg) for arg in args]
        if op in ("add", "sub", "neg", "exp", "abs"):
            return any(spread)
        if op == "power":
            exponent = self.literal(args[1])
            # A power of a power is solved as one, where each on its own would double the branches.
            return (
                spread[0]
                and args[0].op != "power"
                and bool(exponent)
                and exponent is not None
                and exponent.denominator == 1
            )
        if op in ("mul", "div") and any(spread):
            return all(is_spread or self.literal(arg) for is_spread, arg in zip(spread, args, strict=True))
        return op in ("min", "max") and all(spread)

    def program(self, node: Node, context: int, effects_only: bool = False) -> Term:
        """The form of a node whose law is wanted, or only its mass."""
        block = Block(context)
        if effects_only:
            self._effects(node, block)
            result = make("Val", NOTHING)
        else:
            result = self._result(self._statements(node, block), block)
        return self._after(block, result)

    def whole(self, node: Node, context: int, effects_only: bool = False) -> Term:
        """The form of a program or of a turn. With pins, all its draws are one block before a deterministic result."""
        if node not in self._round_pins:
            return self.program(node, context, effects_only)
        block, outer, self._gaps = Block(context), self._gaps, []
        value = self.value(node, block)
        value, type_ = (NOTHING, UNIT) if effects_only else (value, node.type)
        for gap in reversed(self._gaps):
            value = make("Pinned", gap, value)
        self._gaps = outer
        return self._after(block, self._any_result(value, type_, node.span))

    def _after(self, block: Block, result: Term) -> Term:
        for form, args, span in reversed(block.statements):
            result = self.placed(make(form, *args, result), span)
        return result

    def _statements(self, node: Node, block: Block) -> Node:
        """Emit the `let`s and observations that a node starts with, and give what follows them."""
        while node.op in ("let", "observe", "weigh"):
            if node.op == "let":
                self._bind(node, block)
            elif node.op == "observe":
                condition = self.value(node.args[0], block)
                if self.warn:
                    warn_if_null(condition, self._real_draws, node.span)
                self._observe(condition, block, node.span)
            elif node in self.pins:
                observed, law = (self.value(arg, block) for arg in node.args[:2])
                self._pin(observed, law, node.args[1].type, block, node.span)
            else:
                args = (self.value(node.args[0], block), self.program(node.args[1], 0))
                if block.guard is TRUE:
                    block.statements.append(("Weigh", args, node.span))
                else:
                    self._draw(make("Weigh", *args, make("Val", NOTHING)), UNIT, block, node.span)
            node = node.args[-1]
        return node

    def _observe(self, condition: Term, block: Block, span: Span) -> None:
        needed = condition if block.guard is TRUE else make("or", make("not", block.guard), condition)
        block.statements.append(("Observe", (make("Pure", needed),), span))

    def _pin(self, observed: Term, law: Term, type_: Type, block: Block, span: Span) -> None:
        if type_.countable:
            self._observe(equal(law, observed, type_), block, span)
        elif type_.kind == "pair":
            for at, part in enumerate(type_.parts):
                self._pin(project(observed, at), project(law, at), part, block, span)
        else:
            gap = make("sub", law, observed)
            if block.guard is not TRUE:
                # Where the statement does not run, any gap with the density 1 at 0 will do.
                around_zero = draw_form("UniformReal", [num(Fraction(-1, 2)), num(Fraction(1, 2))])
                guard, block.guard = block.guard, TRUE
                gap = choice(guard, gap, self._draw(around_zero, REAL, block, span))
                block.guard = guard
            self._gaps.append(self.placed(substitute(gap, self.definitions), span))

    def _bind(self, node: Node, block: Block) -> None:
        name, bound = node.value, node.args[0]
        if not self.uses[name]:
            self._effects(bound, block)
            return
        value = self.value(bound, block, name)
        if value.args and bound.type.kind in ("int", "bool") and value.mask & block.context:
            # A variable of its own keeps each step of a chain local.
            value = self._draw(make("Val", value), bound.type, block, node.span, name)
        elif value.args and not (bound.type.parts or bound.type.element or value.mask & block.context):
            variable = self.fresh(bound.type, name)
            block.statements.append(("Let", (variable, fixed(value)), node.span))
            self.definitions[variable], value = substitute(value, self.definitions), variable
        self.values[name] = value

    def _effects(self, node: Node, block: Block) -> None:
        """A value that nothing uses matters only in that its draws may fail."""
        if node not in self.random:
            return
        node = self._statements(node, block)
        if node.op == "draw" and isinstance(node.value, Declared):
            # Its mass is 1 by its declaration, though the table may lack the integral.
            valid = validity_of(node.value.distribution, [self.value(arg, block) for arg in node.args])
            self._observe(valid, block, node.span)
        elif node.op in ("draw", "fail") or node in self._round_pins:
            self.value(node, block)
        elif node.op in ("if", "match") and any(branch in self.random for branch in node.args[1:]):
            test = make("Pure", self._condition(node, block))
            branches = [self.program(branch, 0, effects_only=True) for branch in node.args[1:]]
            self._draw(make("If", test, *branches), UNIT, block, node.span)
        else:
            for arg in node.args:
                self._effects(arg, block)

    def _draw(self, program: Term, type_: Type, block: Block, span: Span, name: str | None = None) -> Term:
        variable = self.fresh(type_, name)
        self.placed(program, span)
        if block.guard is not TRUE:
            # Where the statement does not run, any law with mass 1 will do.
            program = self.placed(make("If", make("Pure", block.guard), program, any_law(type_)), span)
        block.statements.append(("Let", (variable, make("Random", program)), span))
        block.context |= variable.mask
        self._real_draws |= variable.mask if type_ == REAL else 0
        return variable

    def value(self, node: Node, block: Block, name: str | None = None) -> Term:
        """A deterministic term for the node, after statements that make its draws."""
        node = self._statements(node, block)
        if node.op == "fail":
            self._observe(FALSE, block, node.span)
            return default_value(node.type)
        is_named = not node.type.parts and node.op != "cast" and node not in self._unnamed
        if is_named and node in self.random and self.dense(node):
            return self._draw(self.program(node, 0), node.type, block, node.span, name)
        value = self._operate(node, block)
        if value.op == "floor" and value.mask & block.context:
            # So that the floor of a draw only ever stands in one bracket, which becomes its bounds.
            return self._draw(make("Val", value), node.type, block, node.span, name)
        return value

    def _operate(self, node: Node, block: Block) -> Term:
        op = node.op
        if op in ("num", "var"):
            return num(node.value) if op == "num" else self.values[node.value]
        if op in ("if", "match"):
            condition, outer, branches = self._condition(node, block), block.guard, []
            for case, branch in ((condition, node.args[1]), (make("not", condition), node.args[2])):
                block.guard = case if outer is TRUE else make("and", outer, case)
                branches.append(self.value(branch, block))
            block.guard = outer
            return self.placed(choice(condition, *branches), node.span)
        args = [self.value(arg, block) for arg in node.args]
        if op == "draw":
            return self._draw(draw_form(node.value, args), node.type, block, node.span)
        if op in ("cast", "fst", "snd"):
            return args[0] if op == "cast" else project(args[0], op == "snd")
        if op in ("eq", "ne") and not args[0].type.numeric:
            same = (
                equal(args[0], args[1], node.args[0].type)
                if args[0].type.kind != "bool"
                else make("eq", *args)
            )
            return same if op == "eq" else make("not", same)
        if (
            op in _FOLDS
            and all(arg.op == "num" for arg in args)
            and sum(bits(a.value) for a in args) <= MAX_BITS
        ):
            return num(_FOLDS[op](*[arg.value for arg in args]))
        if op in OF_DRAWS and any(arg.mask & block.context for arg in args):
            return self._written_out(op, args, block, node.span)
        return self.placed(make(op, *args), node.span)

    def _written_out(self, op: str, args: list[Term], block: Block, span: Span) -> Term:
        """The definition of a function, with a variable for each floor in it, as `value` gives."""
        formula = read_formula(OF_DRAWS[op])
        if op == "round" and never_holds(applied("a + 1/2 == floor(a + 1/2)", args), self._real_draws):
            return self.placed(applied("floor(a + 1/2)", args), span)
        done = dict(zip(formula.variables, args, strict=True))
        for part in postorder(formula, skip=set(done)):
            done[part] = self.placed(part.with_args([done[arg] for arg in part.args]), span)
            if part.op == "floor":
                done[part] = self._draw(make("Val", done[part]), INT, block, span)
        return done[formula]

    def _condition(self, node: Node, block: Block) -> Term:
        """What chooses the first branch of an `if` or a `match`, whose names it binds."""
        subject = self.value(node.args[0], block)
        if node.op == "if":
            return subject
        for at, name in enumerate(node.value):
            self.values[name] = side_of(subject, at, node.args[0].type.parts[at])
        return is_left(subject)

    def _result(self, node: Node, block: Block) -> Term:
        op, args = node.op, node.args
        if op == "fail":
            form = make("Fail")
        elif op == "draw":
            form = self._drawn_result(node, block)
        elif op in ("if", "match"):
            if op == "if" and args[0] in self.random:
                test = make("Random", self.program(args[0], 0))
            else:
                test = self._condition(node, block)
                test = make("Pure", test) if op == "if" else test
            form = make(op.title(), test, *[self.program(branch, block.context) for branch in args[1:]])
        elif op in ("fst", "snd") and self.dense(args[0]) and args[0].op != "var":
            other = self.fresh(args[0].type.parts[op == "fst"])
            form = make(op.title(), self.program(args[0], block.context), other)
        elif op in ("inl", "inr"):
            form = make(op.title(), self.program(args[0], block.context), *map(self.fresh, node.type.parts))
        elif op in ("min", "max") and node.type == INT and len(self.random.intersection(_ranked(node))) > 1:
            laws = make("NoLaws")
            for operand in reversed(_ranked(node)):
                laws = make("Laws", self.program(operand, 0), laws)
            form = make(f"{op.title()}Int", laws, self.fresh(INT))
        else:
            form = self._deterministic_result(self._operate(node, block), node, block)
        return self.placed(form, node.span)

    def _drawn_result(self, node: Node, block: Block) -> Term:
        [first, *others] = node.args
        if not others and first in self.random and self.dense(first) and not first.type.element:
            operand = make("Random", self.program(first, block.context))
            return make("Draw", var(node.value, ANY), operand, self.fresh(first.type))
        parameters = [self.value(arg, block) for arg in node.args]
        if self.warn:
            warn_if_invalid(node, [substitute(parameter, self.definitions) for parameter in parameters])
        form = draw_form(node.value, parameters)
        if not form.mask & block.context:
            return form
        return make("Var", self._draw(form, node.type, block, node.span))

    def _deterministic_result(self, value: Term, node: Node, block: Block) -> Term:
        form = paper_form(value, node.type, block.context, self.fresh)
        if form is None:
            return self._any_result(value, node.type, node.span)
        # An operand that was only just bound goes back in its place, where the paper's rules take it.
        kind, args, _ = block.statements[-1] if block.statements else ("", (), None)
        if (
            kind == "Let"
            and form.op != "Var"
            and args[0] is carried_variable(form)
            and args[1].op == "Random"
        ):
            unnamed = args[0].value not in self.values
            if unnamed and not args[1].mask & block.context & ~args[0].mask:
                block.statements.pop()
                return carrying(form, args[1].args[0])
        return form

    def _any_result(self, value: Term, type_: Type, span: Span) -> Term:
        site = self.placed(num(-len(self.places) - 1), span)
        return make("Result", substitute(value, self.definitions), var("result", type_), site)


def _ranked(node: Node) -> list[Node]:
    """The operands of nested `max`es, or of nested `min`s."""
    return [part for arg in node.args for part in (_ranked(arg) if arg.op == node.op else [arg])]


def any_law(type_: Type) -> Term:
    """A program of a type that is no tuple, with a density and the mass 1."""
    if type_.element:
        return make("Plate", var("position", INT), ZERO, make("Fail"))
    return make("Val", default_value(type_)) if type_.countable else draw_form("UniformReal", [ZERO, ONE])


def draw_form(distribution: str, parameters: list[Term]) -> Term:
    [first, *_] = parameters
    if first.op == "array" and first.args[1].op == "num" and 0 < first.args[1].value <= _LISTED_WEIGHTS:
        parameters = [element(first, num(at)) for at in range(int(first.args[1].value))]
    listed = NOTHING
    for parameter in reversed(parameters):
        listed = make("pair", parameter, listed)
    return make("Draw", var(distribution, ANY), fixed(listed), NOTHING)
