"""One egglog e-graph. Rules are loaded once, on first use, and the graph is emptied between uses."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from string import digits
from typing import Any

from pdfc.egraph.encoding import (
    ARITIES,
    BINDINGS,
    CONSTRUCTORS,
    SCHEMA,
    Encoder,
    Spelling,
    asked_conditions,
    clearing_rules,
    logging_text,
    row,
    rule_text,
    spell,
)
from pdfc.extract.graph import ENode, Graph
from pdfc.rewrites.matching.patterns import Bindings, holes
from pdfc.rewrites.rule import FoldRule, PatternRule
from pdfc.terms.terms import Term, make, num, operator_bits, postorder

_VARIABLE, _LITERALS = operator_bits("var"), operator_bits("num", "true", "false")


class Block(tuple[PatternRule | FoldRule, ...]):
    """Rules that are loaded, and run, together."""

    @cached_property
    def needs(self) -> list[int]:
        """For each rule, the bits of the operators that a graph must have for it to match."""
        return [
            rule.left.ops & ~_VARIABLE if isinstance(rule, PatternRule) else operator_bits(rule.op, "num")
            for rule in self
        ]

    @cached_property
    def brings(self) -> dict[str, int]:
        """The bits of the operators that each rule, by name, may add to a graph."""
        return {rule.name: rule.right.ops if isinstance(rule, PatternRule) else _LITERALS for rule in self}

    def __hash__(self) -> int:
        return hash((len(self), self[0]))


_OPS = {constructor: op for op, constructor in CONSTRUCTORS.items()}
# egglog never forgets a rule or a class number, so a graph is replaced after this much use.
_MAX_BLOCKS, _MAX_USES = 600, 50_000


@dataclass
class _Loaded:
    name: str
    spellings: list[tuple[PatternRule | FoldRule, Spelling]]
    text: str
    # The most nodes that one match adds.
    growth: int
    # The parsed command for each number of iterations.
    runs: dict[int, Any] = field(default_factory=dict)
    log: Any = None


@dataclass(frozen=True)
class Reading:
    """The graph, the matches whose conditions wait for an answer, and the logged ones, with their classes."""

    graph: Graph
    asked: list[tuple[PatternRule | FoldRule, tuple[int, ...]]]
    applied: list[tuple[PatternRule | FoldRule, Spelling, tuple[int, ...]]]


@dataclass
class Outcome:
    """Of the last iteration that ran: whether it `changed` the graph. `added` bounds the new nodes of all."""

    changed: bool = False
    asked: bool = False
    iterations: int = 1
    added: int = 0
    matches: Counter[str] = field(default_factory=Counter)


class EGraph:
    def __init__(self) -> None:
        from egglog import bindings  # a quarter of a second, which `import pdfc` should not pay

        self._egglog: Any = bindings.EGraph()
        self._blocks: dict[Block, _Loaded] = {}
        self._logged: list[tuple[PatternRule | FoldRule, Spelling]] = []
        self._rule_variables: dict[tuple[str, str], Term] = {}
        self._rules: list[PatternRule | FoldRule] = []
        self._numbers: dict[PatternRule | FoldRule, int] = {}
        self._uses = 0
        # The bits of all operators that the graph may hold.
        self._operators = 0
        self._encoder = Encoder()
        self._reading: Reading | None = None
        # The commands of the present use, where they are wanted as a program.
        self.transcript: list[str] | None = None
        self._execute(SCHEMA + clearing_rules())
        self._clear, self._sizes = (
            self._egglog.parse_program(text) for text in ("(run clear 1)", "(print-size)")
        )

    def _execute(self, text: str) -> None:
        # A command a line: egglog 13.2 copies the whole text into every node that it parses.
        for line in text.splitlines():
            self._egglog.run_program(*self._egglog.parse_program(line))

    def _command(self, text: str) -> None:
        self._reading = None
        if self.transcript is not None:
            self.transcript.append(text)
        self._execute(text)

    def begin(self, roots: Sequence[Term], opaque: Container[Term] = ()) -> None:
        self._encoder, self._operators = Encoder(opaque), 0
        self._load(roots, "".join(f"(Root {index} {{}})\n" for index in range(len(roots))))

    def _load(self, terms: Sequence[Term], template: str) -> None:
        texts, definitions = self._encoder.encode(terms)
        for term in terms:
            self._operators |= term.ops
        self._command(definitions + template.format(*texts) + ("(run link 1)\n" if definitions else ""))

    def unite(self, a: Term, b: Term) -> None:
        self._load([a, b], "(union {} {})\n")

    def _number(self, rule: PatternRule | FoldRule) -> int:
        if rule not in self._numbers:
            self._numbers[rule] = len(self._rules)
            self._rules.append(rule)
        return self._numbers[rule]

    def allow(self, proved: Sequence[tuple[PatternRule, Bindings]]) -> None:
        """Let rules fire on bindings for which their conditions hold."""
        proved = [(rule, bindings) for rule, bindings in proved if asked_conditions(rule)]
        rows = [row("Holds", self._number(rule), ["{}"] * len(holes(rule.left))) for rule, _ in proved]
        if rows:
            self._load(
                [bindings[hole] for rule, bindings in proved for hole in holes(rule.left)], "\n".join(rows)
            )

    def _loaded(self, block: Block) -> _Loaded:
        loaded = self._blocks.get(block)
        if loaded is None:
            group = block[0].group
            name = f"{group if group.isidentifier() and group.isascii() else 'rules'}-{len(self._blocks)}"
            spellings = [(rule, spelling) for rule in block for spelling in spell(rule)]
            text = f"(ruleset {name})\n" + "".join(
                rule_text(rule, spelling, self._number(rule), f"{rule.name} {name}.{at}", name)
                for at, (rule, spelling) in enumerate(spellings)
            )
            self._execute(text)
            growth = max(r.left.size + r.right.size if isinstance(r, PatternRule) else 1 for r in block)
            loaded = self._blocks[block] = _Loaded(name, spellings, text, growth)
            for rule in block:
                sides = postorder(rule.right) if isinstance(rule, PatternRule) else ()
                self._rule_variables |= {(t.value, str(t.type)): t for t in sides if t.op == "var"}
        return loaded

    def run(self, block: Block, outcome: Outcome, iterations: int = 1) -> None:
        """Iterations of the rules of a block, up to the first that changes nothing."""
        if all(needed & ~self._operators for needed in block.needs):
            return
        loaded = self._loaded(block)
        command = f"(run {loaded.name} {iterations})\n"
        if self.transcript is not None:
            self.transcript += [loaded.text] * (loaded.text not in self.transcript) + [command]
        if iterations not in loaded.runs:
            loaded.runs[iterations] = self._egglog.parse_program(command)
        report = self._egglog.run_program(*loaded.runs[iterations])[0].report
        if not report.updated:
            return
        self._reading = None
        outcome.iterations = len(report.iterations) if iterations > 1 else 1
        outcome.changed |= outcome.iterations == iterations
        for label, count in report.num_matches_per_rule.items():
            if count and label.startswith("? "):
                outcome.asked = True
            elif count:
                name = label.partition(" ")[0]
                self._operators |= block.brings[name]
                outcome.matches[name] += count
                outcome.added += count * loaded.growth

    def log(self, block: Block) -> None:
        """Record what the next iteration of a block will match, and change nothing."""
        loaded = self._loaded(block)
        if loaded.log is None:
            name, first = f"log-{loaded.name}", len(self._logged)
            self._logged += loaded.spellings
            rules = (
                logging_text(rule, spelling, self._number(rule), first + at, name)
                for at, (rule, spelling) in enumerate(loaded.spellings)
            )
            self._execute(f"(ruleset {name})\n" + "".join(rules))
            loaded.log = self._egglog.parse_program(f"(run {name} 1)")
        self._reading = None
        self._egglog.run_program(*loaded.log)

    @property
    def loaded_nodes(self) -> int:
        return self._encoder.count

    def size(self) -> int:
        return sum(
            count for name, count in self._egglog.run_program(*self._sizes)[0].sizes if name[0] in "EFNV"
        )

    def read(self) -> Reading:
        if self._reading is None:
            self._reading = self._read()
        return self._reading

    def _read(self) -> Reading:
        egglog = self._egglog
        tables = {name: rows for name, table in egglog.freeze().functions.items() if (rows := table.rows)}
        classes: dict[Any, int] = {}

        number = classes.setdefault
        nodes = []
        for name, rows in tables.items():
            op = _OPS.get(name)
            if op and ARITIES[op]:
                for found in rows:
                    children = tuple([number(value, len(classes)) for value in found.inputs])
                    nodes.append(ENode(op, children, number(found.output, len(classes))))
            elif op or name in ("Num", "Var"):
                for found in rows:
                    leaf = make(op) if op else self._leaf(name, found.inputs)
                    nodes.append(ENode(leaf.op, (), number(found.output, len(classes)), leaf))
        relations: dict[str, list[tuple[int, tuple[int, ...]]]] = {}
        for name in ("Root", *BINDINGS):
            for found in tables.get(name, ()):
                first, *rest = found.inputs
                values = tuple([classes[value] for value in rest])
                relations.setdefault(name.rstrip(digits), []).append((egglog.value_to_i64(first), values))
        roots, asks, holds, applied = (
            relations.get(kind, []) for kind in ("Root", "Asks", "Holds", "Applied")
        )
        held = set(holds)
        return Reading(
            Graph(tuple(nodes), tuple(root for _, [root] in sorted(roots))),
            [(self._rules[number], values) for number, values in asks if (number, values) not in held],
            [(self._logged[index][0], self._logged[index][1], values) for index, values in applied],
        )

    def _leaf(self, table: str, inputs: list[Any]) -> Term:
        if table == "Num":
            return num(self._egglog.value_to_bigrat(inputs[0]))
        key = (self._egglog.value_to_string(inputs[0]), self._egglog.value_to_string(inputs[1]))
        return self._encoder.leaves.get(key) or self._rule_variables[key]

    def reset(self) -> bool:
        """Empty the graph; say whether it is worth using again."""
        self._uses += 1
        self.transcript = self._reading = None
        self._egglog.run_program(*self._clear)
        return self._uses < _MAX_USES and len(self._blocks) < _MAX_BLOCKS


_idle = threading.local()


@contextmanager
def empty_egraph() -> Iterator[EGraph]:
    """A graph that raised, or was interrupted, may be in any state, so it is not used again."""
    pool: list[EGraph] = _idle.__dict__.setdefault("graphs", [])
    egraph = pool.pop() if pool else EGraph()
    yield egraph
    if egraph.reset():
        pool.append(egraph)
