"""Which variables a statement sets, and which are read after it. A loop carries only those."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from typing import Any

from pdfc.frontend.models.source import Definition

Comprehension = ast.ListComp | ast.GeneratorExp


def within(*nodes: ast.AST, loops: bool = True) -> Iterator[ast.AST]:
    """The parts that belong to the same scope, in order; without `loops`, also to the same loop."""
    stack = list(reversed(nodes))
    while stack:
        yield (node := stack.pop())
        if not isinstance(node, Definition | Comprehension) and (loops or not isinstance(node, ast.For)):
            stack += reversed(list(ast.iter_child_nodes(node)))


def appended(node: ast.AST) -> str | None:
    """The `a` of a statement `a.append(e)`."""
    match node:
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), "append"), [_], [])):
            return name
    return None


def assigned(*nodes: ast.AST) -> list[str]:
    names = []
    for node in within(*nodes):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.append(node.id)
        elif isinstance(node, ast.FunctionDef):
            names.append(node.name)
    return list(dict.fromkeys(names))


def grown(*nodes: ast.AST) -> list[str]:
    return list(dict.fromkeys([name for node in within(*nodes) if (name := appended(node))]))


def body_of(node: Definition) -> list[ast.stmt]:
    return (
        [ast.copy_location(ast.Return(node.body), node.body)] if isinstance(node, ast.Lambda) else node.body
    )


def arguments_of(node: Definition) -> list[ast.arg]:
    return [*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs]


def reads(node: ast.AST) -> set[str]:
    if isinstance(node, ast.Name):
        return {node.id} if isinstance(node.ctx, ast.Load) else set()
    found = set().union(*[reads(part) for part in ast.iter_child_nodes(node)])
    if isinstance(node, Comprehension):
        return found - set(assigned(*[part.target for part in node.generators])) | reads(
            node.generators[0].iter
        )
    if isinstance(node, Definition):
        return found - {*assigned(*body_of(node)), *(part.arg for part in arguments_of(node))} | reads(
            node.args
        )
    return found | set(assigned(node.target)) if isinstance(node, ast.AugAssign) else found


class Liveness:
    """`after` has the variables that may be read after an `if`, or after a turn of a `for`, before they are set."""

    def __init__(self, body: Sequence[ast.stmt]) -> None:
        self.after: dict[ast.stmt, set[str]] = {}
        # An inner function reads its variables whenever it is called.
        inner = [node for statement in body for node in ast.walk(statement) if isinstance(node, Definition)]
        self._always = set().union(*map(reads, inner))
        self._before(body, set(), set())

    def _before(self, statements: Sequence[ast.stmt], live: set[str], next_turn: set[str]) -> set[str]:
        for node in reversed(statements):
            if isinstance(node, ast.If):
                self.after[node] = live | self._always
                sides = self._before(node.body, live, next_turn) | self._before(node.orelse, live, next_turn)
                live = sides | reads(node.test)
            elif isinstance(node, ast.For):
                live = live | self._before(node.body, set(), set()) - set(assigned(node.target))
                self._before(node.body, live, live)
                self.after[node] = live | self._always
                live = live | reads(node.iter)
            elif isinstance(node, ast.Continue):
                live = next_turn
            else:
                live = (set() if isinstance(node, ast.Return) else live - set(assigned(node))) | reads(node)
        return live


def may_be_shared(name: str, append: ast.stmt, body: Sequence[ast.stmt]) -> bool:
    """Whether another variable may hold the list `name` at this `append`, and would have to change with it."""
    nodes: list[Any] = [node for statement in body for node in ast.walk(statement)]
    loops = [node for node in nodes if isinstance(node, ast.For) and append in ast.walk(node)]
    last = max([node.end_lineno or 0 for node in (append, *loops)])
    harmless: set[ast.AST] = set()
    for node in nodes:
        match node:
            case ast.Subscript(value) | ast.Attribute(value) | ast.comprehension(_, value):
                harmless.add(value)
            case ast.Assign([value], ast.List()) | ast.AnnAssign(value, _, ast.List()) | ast.Return(value):
                harmless.add(value)  # type: ignore[arg-type]
            case ast.Call(ast.Name(word) | ast.Attribute(_, word), [value]) if word in _READ_ONLY:
                harmless.add(value)
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id == name and node.lineno <= last]
    return not harmless.issuperset(uses) or not any(isinstance(use.ctx, ast.Store) for use in uses)


_READ_ONLY = ("len", "sum", "prod", "mean", "max", "min", "any", "all")
