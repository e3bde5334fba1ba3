"""Elaboration: a checked program as a term in the compiler's forms. What is about scalars is in blocks.py."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

from pdfc.compiler.blocks import Block, Elaborator, any_law
from pdfc.compiler.cautions import has_warned
from pdfc.compiler.fusion import fused
from pdfc.compiler.loop_starts import with_own_starts
from pdfc.compiler.survey import TURNS, has_density, is_drawn, sink_operands
from pdfc.errors import Span, UnsupportedError
from pdfc.frontend.program import Node, Program
from pdfc.frontend.unrolling import unrolled
from pdfc.terms.arrays import at_least_zero, count_of, element, listed, over
from pdfc.terms.terms import NOTHING, ONE, TRUE, ZERO, Term, make, num, substitute, var
from pdfc.terms.types import INT, REAL, UNIT, Type
from pdfc.terms.values import choice, default_value, leaves_in, with_leaves

_REDUCTIONS = {"sum": "tally", "prod": "product", "mean": "mean", "max": "maximum", "all": "all"}
# These are the opposite of another reduction of the opposites.
_DUALS = {"min": ("neg", "maximum"), "any": ("not", "all")}
_INDICES = "ijkl"


@dataclass(frozen=True)
class Elaborated:
    """`goal` is the program's `Density` at the tuple of `result` variables. `places` has spans for errors."""

    goal: Term
    result: tuple[Term, ...]
    places: dict[Term, Span]


def elaborate(program: Program, mass_only: bool = False, written_out: bool = False) -> Elaborated:
    """With `mass_only` the result is dropped, and with it every change of variables that it would need.

    With `written_out`, so are the loops and arrays of the program.
    """
    result, point = result_variables(program)
    weight = ONE
    if written_out:
        type_, program = program.type, unrolled(program)
        if not mass_only and type_ is not program.type:
            weight, point = _as_tuple(point, program)
    body = sink_operands(fused(with_own_starts(program.body)))
    elaborator = _ArrayElaborator(
        body, program, result, warn=not (mass_only or written_out or has_warned.get())
    )
    form = elaborator.whole(body, 0, mass_only)
    goal = make("Density", make("Context", make("NoVars"), weight), form, NOTHING if mass_only else point)
    return Elaborated(goal, result, elaborator.places)


def _as_tuple(point: Term, program: Program) -> tuple[Term, Term]:
    """For an array result that was written out as a tuple: the bracket for its length, and its elements."""
    each = point.type.element
    if each is None or each.parts or each.element or each is UNIT:
        raise UnsupportedError(
            "Only a result that is an array of numbers or bools can be written out.", program.body.span
        )
    count = 0 if program.type is UNIT else len(leaves_in(var("result", program.type)))
    elements = [make("index", point, num(at)) for at in range(count)] or [NOTHING]
    return make("bracket", make("eq", make("len", point), num(count))), with_leaves(
        program.type, iter(elements)
    )


def result_variables(program: Program) -> tuple[tuple[Term, ...], Term]:
    """One variable for each part of a tuple, named unlike any parameter, and the tuple of them."""
    types: list[Type] = []

    def count(type_: Type) -> None:
        for part in type_.parts if type_.kind == "pair" else ():
            count(part)
        types.extend([type_] * (type_.kind != "pair"))

    count(program.type)
    stem = "z"
    while True:
        names = [stem] if len(types) == 1 else [f"{stem}{at + 1}" for at in range(len(types))]
        if program.params.keys().isdisjoint(names):
            break
        stem += "_"
    variables = tuple(var(name, type_) for name, type_ in zip(names, types, strict=True))
    remaining = iter(variables)

    def build(type_: Type) -> Term:
        return (
            make("pair", *[build(part) for part in type_.parts]) if type_.kind == "pair" else next(remaining)
        )

    return variables, build(program.type)


class _ArrayElaborator(Elaborator):
    """An array that no draw makes is a term. One of draws is a variable, whose length is in `_counts`."""

    def __init__(self, body: Node, program: Program, result: tuple[Term, ...], warn: bool) -> None:
        super().__init__(body, program, result, warn)
        self._counts: dict[Term, Term] = {}
        self._depth = 0
        self._is_drawn, self._has_density = cache(is_drawn), cache(has_density)

    def _makes_draws(self, node: Node) -> bool:
        """Whether it is an array or a loop whose value its own draws decide, so that it has a form of its own."""
        if node.op not in TURNS:
            return False
        return node.op in ("ranked", "largest") or self._is_drawn(node.args[TURNS[node.op]])

    def dense(self, node: Node) -> bool:
        if node.op in TURNS or node.type.element:
            return node.op != "each" and self._makes_draws(node) and self._has_density(node)
        return node.op not in ("index", "len", "reduce") and super().dense(node)

    def _count(self, array: Term) -> Term:
        return self._counts.get(array) or count_of(array)

    @contextmanager
    def _turn(self, name: str | None, array: Term) -> Iterator[Term]:
        """Gives the index, and binds the element. Indices are named by depth, so that equal sums are one term."""
        letters = [letter for letter in _INDICES if letter not in self.taken]
        is_spare = self._depth < len(letters)
        index = var(letters[self._depth], INT) if is_spare else self._numbered_index()
        if name is not None:
            self.values[name] = element(array, index)
        self._depth += 1
        yield index
        self._depth -= 1

    def _numbered_index(self) -> Term:
        name = f"i{self._depth}"
        while name in self.taken:
            name += "_"
        return var(name, INT)

    def _operate(self, node: Node, block: Block) -> Term:
        op = node.op
        if self._makes_draws(node):
            return self._drawn_value(node, block)
        if op in ("each", "loop"):
            return self._array_of(node, block) if op == "each" else self._last_state(node, block)
        if op not in ("index", "len", "range", "array", "reduce", "dot"):
            return super()._operate(node, block)
        args = [self.value(arg, block) for arg in node.args]
        if op == "array":
            return listed(args, default_value(node.type.element or UNIT))
        if op == "len":
            return at_least_zero(self._count(args[0]))
        if op == "index":
            if node in self.random and not node.value:
                self._observe(make("le_lt", ZERO, args[1], self._count(args[0])), block, node.span)
            return element(*args)
        with self._turn(None, args[0]) as index:
            if op == "range":
                return make("array", index, args[0], index)
            body = element(args[0], index)
        count = self._count(args[0])
        if op == "dot":
            return over("tally", index, count, make("mul", body, element(args[1], index)))
        if node.value in ("max", "min", "mean"):
            self._observe(make("lt", ZERO, count), block, node.span)
        if node.value in _DUALS:
            opposite, dual = _DUALS[node.value]
            return make(opposite, over(dual, index, count, make(opposite, body)))
        return over(_REDUCTIONS[node.value], index, count, body)

    def _pure(self, node: Node) -> Term:
        """The value of a node that its own draws do not decide, without its effects."""
        warn, gaps, self.warn, self._gaps = self.warn, self._gaps, False, []
        value = self.value(node, Block(0))
        self.warn, self._gaps = warn, gaps
        return substitute(value, self.definitions)

    def _array_of(self, node: Node, block: Block) -> Term:
        array, body = self.value(node.args[0], block), node.args[1]
        with self._turn(node.value, array) as index:
            self._in_each_turn(body, index, self._count(array), block)
            return make("array", index, self._count(array), self._pure(body))

    def _in_each_turn(self, body: Node, index: Term, count: Term, block: Block) -> None:
        """Emit the effects of the turns."""
        if body not in self.random:
            return
        args = (index, count, self.whole(body, 0, effects_only=True))
        if block.guard is TRUE:
            block.statements.append(("Each", args, body.span))
        else:
            self._draw(make("Each", *args, make("Val", NOTHING)), UNIT, block, body.span)

    def _last_state(self, node: Node, block: Block) -> Term:
        """Of a loop whose turns compute the state from the last one. Each turn is weighted given its own state."""
        (state, name), body = node.value, node.args[2]
        start, array = (self.value(arg, block) for arg in node.args[:2])
        before, count = self.fresh(node.type, state), self._count(array)
        with self._turn(name, array) as index:
            self.values[state] = with_leaves(before.type, iter(leaves_in(before)))
            after = self._pure(body)
            with self._turn(None, array) as earlier:
                update = substitute(after, {index: earlier})
            self.values[state] = _state_after(index, before, earlier, start, update)
            self._in_each_turn(body, index, count, block)
        return _state_after(count, before, earlier, start, update)

    def _effects(self, node: Node, block: Block) -> None:
        if node in self.random and node.op == "each":
            array = self.value(node.args[0], block)
            with self._turn(node.value, array) as index:
                self._in_each_turn(node.args[1], index, self._count(array), block)
        elif node in self.random and node.op in ("index", "reduce", *TURNS):
            self.value(node, block)
        elif node in self.random and (rest := self._statements(node, block)) is not node:
            self._effects(rest, block)
        else:
            super()._effects(node, block)

    def _drawn_value(self, node: Node, block: Block) -> Term:
        if not self._has_density(node):
            cause = "These values have point masses, and no rule takes such an array or loop further."
            raise UnsupportedError(
                cause, node.span, "Give it a short literal length, so that it is written out."
            )
        form, count = self._law_of_turns(node, block)
        if not node.type.parts:
            variable = self._draw(form, node.type, block, node.span)
            self._counts[variable] = count
            self.places[variable] = node.span
            return variable
        leaves = [self.fresh(leaf.type) for leaf in leaves_in(var("state", node.type))]
        point, nothing = with_leaves(node.type, iter(leaves)), make("Val", NOTHING)
        weight, idle = make("Weigh", point, form, nothing), nothing
        for leaf in leaves:
            block.statements.append(("Free", (leaf,), node.span))
            block.context |= leaf.mask
            idle = make("Weigh", leaf, any_law(leaf.type), idle)
        guarded = weight if block.guard is TRUE else make("If", make("Pure", block.guard), weight, idle)
        block.statements.append(("Weigh", (NOTHING, guarded), node.span))
        return point

    def _result(self, node: Node, block: Block) -> Term:
        if self._makes_draws(node):
            return self._law_of_turns(node, block)[0]
        return super()._result(node, block)

    def _law_of_turns(self, node: Node, block: Block) -> tuple[Term, Term]:
        """The form of an array of draws, of one of its order statistics, or of a loop; and the number of turns."""
        array = self.value(node.args[node.op == "loop"], block)
        count = self._count(array)
        if node.op == "loop":
            return self.placed(self._chain(node, array), node.span), count
        rank = [self.value(arg, block) for arg in node.args[2:]]
        with self._turn(node.value, array) as index:
            law = self.whole(node.args[1], 0)
            with self._turn(None, array) as other:
                if node.op == "each":
                    form = make("Plate", index, count, law)
                elif node.op == "ranked":
                    form = make("Ranked", count, law, *rank, self.fresh(REAL))
                elif node.type == INT:
                    form = make("LargestInt", index, count, law, self.fresh(INT))
                else:
                    form = make("Largest", index, count, law, other, self.fresh(REAL))
        return self.placed(form, node.span), count

    def _chain(self, node: Node, array: Term) -> Term:
        (state, name), (start, _, body) = node.value, node.args
        leaves = [self.fresh(leaf.type) for leaf in leaves_in(var("state", node.type))]
        if any(leaf.type.kind in ("sum", "array") for leaf in leaves) or not self._has_density(node):
            cause = "The state of this loop lacks a density: a part of it is an array, a sum, or not drawn."
            raise UnsupportedError(
                cause, node.span, "Keep in the state only numbers and bools that each turn draws."
            )
        first, variables = self.program(start, 0), make("NoVars")
        for leaf in leaves:
            variables = make("Vars", leaf, variables)
        self.values[state] = with_leaves(node.type, iter(leaves))
        context = make("Context", variables, make("previous", self.values[state]))
        with self._turn(name, array) as index:
            step = self.whole(body, sum(leaf.mask for leaf in leaves))
        x, z = self.fresh(node.type), self.fresh(node.type)
        self.places[z] = node.span
        return make("Loop", z, index, self._count(array), x, first, context, step)


def _state_after(turns: Term, state: Term, index: Term, start: Term, update: Term) -> Term:
    if update.has(state):
        last = make("loop", state, index, start, turns, update)
        return with_leaves(state.type, iter(leaves_in(last)))
    return choice(make("lt", turns, ONE), start, substitute(update, {index: make("sub", turns, ONE)}))
