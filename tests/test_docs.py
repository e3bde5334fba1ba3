"""Runs the examples of the README and of docs/, each page in an empty folder of its own.

| Block | What is done |
|---|---|
| `pycon` | Run as a doctest. The blocks of a page share their names |
| `console` | Each line that starts with `$ pdfc` is run, and must print what follows it |
| `console`, `$ cat NAME` | What follows is saved as that file, for later examples to read |

In expected output `...` stands for any text.
"""

import doctest
import io
import os
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(pycon|console)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


def output_of(command):
    """What a terminal would show. A shell is started only for a command that needs one."""
    lexer = shlex.shlex(command, punctuation_chars=True)
    if any(set(word) <= set("<>|&;") for word in lexer):
        script = f'pdfc() {{ {shlex.quote(sys.executable)} -m pdfc "$@"; }}; {command}'
        return subprocess.run(
            ["sh", "-c", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False
        ).stdout
    from pdfc.cli import main

    shown = io.StringIO()
    with redirect_stdout(shown), redirect_stderr(shown):
        main(shlex.split(command, comments=True)[1:])
    return shown.getvalue()


def console_failures(block):
    for command, expected in COMMAND.findall(block):
        command = command.replace("\\\n", " ")
        if saved := re.fullmatch(r"cat (\S+)", command):
            Path(saved[1]).write_text(expected, encoding="utf-8")
        elif command.split()[0] == "pdfc":
            shown = output_of(command)
            if not doctest.OutputChecker().check_output(expected.rstrip(), shown.rstrip(), doctest.ELLIPSIS):
                yield f"$ {command}\nExpected:\n{expected}Got:\n{shown}\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(os.environ, "MPLBACKEND", "Agg")
    text = page.read_text(encoding="utf-8")
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    names, failures = {"__name__": "__main__"}, []
    for block in BLOCK.finditer(text):
        if block[1] == "console":
            failures += console_failures(block[2])
        else:
            line = text.count("\n", 0, block.start(2))
            examples = doctest.DocTestParser().get_doctest(block[2], names, page.name, str(page), line)
            runner.run(examples, out=failures.append, clear_globs=False)
            names = examples.globs
    if failures:
        pytest.fail("".join(failures), pytrace=False)
