"""The corpus, and views of a typed program that tests can compare."""

import tomllib
from importlib.resources import files

from pdfc.frontend.checker import load_program


def corpus(name):
    return tomllib.loads((files("pdfc.lab") / "corpus" / f"{name}.toml").read_text("utf-8"))["case"]


def outline(source):
    """The typed tree as nested calls; a cast, a failure and an injection show their types."""

    def of(node):
        if node.op in ("num", "var"):
            return str(node.value)
        label = f"{node.op} {node.value}" if node.op in ("let", "match") else node.value or node.op
        if node.op in ("cast", "fail", "inl", "inr"):
            label += f"[{node.type}]"
        return f"{label}({', '.join(map(of, node.args))})" if node.args else label

    return of(load_program(source).body)


def nodes(program):
    stack = [program.body]
    while stack:
        node = stack.pop()
        yield node
        stack += node.args
