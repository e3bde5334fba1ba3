"""One egglog e-graph. Rules are loaded once, on first use, and the graph is emptied between uses."""

from __future__ import annotations

import re
import threading
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from string import digits
from typing import Any

from pdfc.egraph.blocks import Block, Selection
from pdfc.egraph.encoding import (
    BINDINGS,
    CONSTRUCTORS,
    DECLARATIONS,
    Encoder,
    Spelling,
    asked_conditions,
    clearing_rule,
    constructor,
    core_schema,
    declaration,
    logging_text,
    row,
    rule_text,
    spell,
)
from pdfc.extract.graph import ENode, Graph
from pdfc.rewrites.matching.patterns import Bindings, holes
from pdfc.rewrites.rule import Equation, FoldRule, PatternRule
from pdfc.terms.declared import Declared, declared_in
from pdfc.terms.terms import Term, make, num, postorder

_OPS = {constructor: op for op, constructor in CONSTRUCTORS.items()}
# egglog never forgets a rule or a class number, so a graph is replaced after this much use.
_MAX_BLOCKS, _MAX_USES, _MAX_DECLARED = 2000, 1000, 32
# Parsing a schedule takes as long as running it, and a few hundred cover nearly all.
_MAX_SCHEDULES = 512
_LINK, _UNION = "(run link 1)\n", "(union {} {})\n"
_PLAIN_NAME = re.compile(r"[a-zA-Z][a-zA-Z0-9_-]*")


def _growth(rule: Equation) -> int:
    """The most nodes that one match adds."""
    return 1 if isinstance(rule, FoldRule) else rule.left.size + rule.right.size


@dataclass
class _Loaded:
    name: str
    spellings: list[tuple[Equation, Spelling]]
    text: str
    log: Any = None


@dataclass(frozen=True)
class Reading:
    """The graph, the matches whose conditions wait for an answer, and the logged ones, with their classes."""

    graph: Graph
    asked: list[tuple[Equation, tuple[int, ...]]]
    applied: list[tuple[Equation, Spelling, tuple[int, ...]]]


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
        self._effects: dict[str, tuple[str, int]] = {}
        self._logged: list[tuple[Equation, Spelling]] = []
        self._rule_variables: dict[tuple[str, str], Term] = {}
        self._rules: list[Equation] = []
        self._numbers: dict[Equation, int] = {}
        self._uses = 0
        self._undeclared = set(DECLARATIONS)
        self._ops = dict(_OPS)
        self._unlinked = False
        self._encoder = Encoder()
        self._reading: Reading | None = None
        # The commands of the present use, where they are wanted as a program.
        self.transcript: list[str] | None = None
        self._execute(core_schema())
        self._parsed = lru_cache(maxsize=_MAX_SCHEDULES)(self._egglog.parse_program)

    def _execute(self, text: str) -> None:
        # A table is declared on first use, since every command and every reading visits all that there are.
        for table in sorted(self._undeclared.intersection(text.replace(")", " ").replace("(", " ").split())):
            self._undeclared.remove(table)
            self._execute(DECLARATIONS[table] + clearing_rule(table))
        # A command a line: egglog 13.2 copies the whole text into every node that it parses.
        for line in text.splitlines():
            self._egglog.run_program(*self._egglog.parse_program(line))

    def _declare(self, functions: Iterable[Declared]) -> None:
        for function in functions:
            table, text = constructor(function), declaration(function)
            if table not in self._ops:
                self._ops[table] = function
                self._execute(text + clearing_rule(table, len(function.parameters)))
            if self.transcript is not None and text not in self.transcript:
                self.transcript.append(text)

    def _command(self, text: str) -> None:
        self._reading = None
        if self.transcript is not None:
            self.transcript.append(text)
        self._execute(text)

    def begin(
        self, roots: Sequence[Term], opaque: Container[Term], equal: Sequence[tuple[Term, Term]]
    ) -> None:
        self._encoder = Encoder(opaque)
        template = "".join(f"(Root {index} {{}})\n" for index in range(len(roots))) + _UNION * len(equal)
        self._load([*roots, *(term for pair in equal for term in pair)], template)

    def _load(self, terms: Sequence[Term], template: str) -> None:
        self._declare(declared_in(*terms))
        texts, definitions = self._encoder.encode(terms)
        self._command(definitions + template.format(*texts))
        self._unlinked = True

    def _link(self) -> None:
        """Join what was loaded under a stand-in to the term itself."""
        if self._unlinked:
            self._unlinked = False
            if self.transcript is not None:
                self.transcript.append(_LINK)
            self._egglog.run_program(*self._parsed(_LINK))

    def unite(self, pairs: Sequence[tuple[Term, Term]]) -> None:
        if pairs:
            self._load([term for pair in pairs for term in pair], _UNION * len(pairs))

    def _number(self, rule: Equation) -> int:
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
        self._declare(block.declared)
        loaded = self._blocks.get(block)
        if loaded is None and isinstance(block, Selection) and len(block) > 1:
            members = [self._loaded(Block([rule])) for rule in block]
            name = f"selection-{len(self._blocks)}"
            text = f"(unstable-combined-ruleset {name} {' '.join(member.name for member in members)})\n"
            self._execute(text)
            spellings = [spelling for member in members for spelling in member.spellings]
            loaded = self._blocks[block] = _Loaded(name, spellings, "".join(m.text for m in members) + text)
        elif loaded is None:
            stem = block[0].name if len(block) == 1 else block[0].group
            name = f"{stem if _PLAIN_NAME.fullmatch(stem) else 'rules'}-{len(self._blocks)}"
            spellings = [(rule, spelling) for rule in block for spelling in spell(rule)]
            text = f"(ruleset {name})\n"
            for at, (rule, spelling) in enumerate(spellings):
                label = f"{rule.name} {name}.{at}"
                text += rule_text(rule, spelling, self._number(rule), label, name)
                self._effects[label] = rule.name, _growth(rule)
            self._execute(text)
            loaded = self._blocks[block] = _Loaded(name, spellings, text)
            for rule in block:
                sides = postorder(rule.right) if isinstance(rule, PatternRule) else ()
                self._rule_variables |= {(t.value, str(t.type)): t for t in sides if t.op == "var"}
        return loaded

    def run(self, blocks: Sequence[Block], outcome: Outcome, iterations: int = 1) -> None:
        """One iteration of each block in turn; or several of one block, up to the first that changes nothing."""
        loaded = [self._loaded(block) for block in blocks]
        if not loaded:
            return
        self._link()
        if len(loaded) == 1:
            command = f"(run {loaded[0].name} {iterations})\n"
        else:
            command = f"(run-schedule {' '.join([f'(run {each.name})' for each in loaded])})\n"
        if self.transcript is not None:
            self.transcript += [*(each.text for each in loaded if each.text not in self.transcript), command]
        report = self._egglog.run_program(*self._parsed(command))[0].report
        if report.updated:
            self._reading = None
        outcome.iterations = len(report.iterations) if iterations > 1 else 1
        for label, count in report.num_matches_per_rule.items():
            if count and label.startswith("? "):
                outcome.asked |= report.updated
            elif count:
                name, growth = self._effects[label]
                outcome.changed |= report.updated and outcome.iterations == iterations
                outcome.matches[name] += count
                outcome.added += count * growth

    def log(self, block: Block) -> bool:
        """Record what the next iteration of a block will match, and say whether there is anything."""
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
        self._link()
        updated: bool = self._egglog.run_program(*loaded.log)[0].report.updated
        if updated:
            self._reading = None
        return updated

    @property
    def loaded_nodes(self) -> int:
        return self._encoder.count

    def size(self) -> int:
        self._link()
        return sum(
            count
            for name, count in self._egglog.run_program(*self._parsed("(print-size)"))[0].sizes
            if name[0] in "EFNV"
        )

    def read(self) -> Reading:
        if self._reading is None:
            self._reading = self._read()
        return self._reading

    def _read(self) -> Reading:
        self._link()
        egglog = self._egglog
        tables = {name: rows for name, table in egglog.freeze().functions.items() if (rows := table.rows)}
        classes: dict[Any, int] = {}

        number = classes.setdefault
        nodes = []
        for name, rows in tables.items():
            op = self._ops.get(name)
            if op and rows[0].inputs:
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
        self._egglog.run_program(*self._parsed("(run clear 1)"))
        has_room = len(self._blocks) < _MAX_BLOCKS and len(self._ops) - len(_OPS) < _MAX_DECLARED
        return self._uses < _MAX_USES and has_room


_idle = threading.local()


@contextmanager
def empty_egraph(purpose: object) -> Iterator[EGraph]:
    """Each purpose has graphs of its own, with only its tables.

    A graph that raised, or was interrupted, may be in any state, so it is not used again.
    """
    pool: list[EGraph] = _idle.__dict__.setdefault("graphs", {}).setdefault(purpose, [])
    egraph = pool.pop() if pool else EGraph()
    yield egraph
    if egraph.reset():
        pool.append(egraph)
