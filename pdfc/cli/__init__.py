"""The entry of the command line: it turns errors, warnings and interruptions into messages and a status."""

from __future__ import annotations

import codecs
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from pdfc.cli.arguments import parse
from pdfc.errors import Error

_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as a shell reports those signals


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 1 after an error, and 2 for wrong usage."""
    _prepare_streams()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        print("pdfc: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Or Python would try to flush again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (Error, OSError) as error:
        message = str(error).replace("`atoms=True`", "`--atoms`").replace("`normalize=True`", "`--normalize`")
    except MemoryError:
        message = "Out of memory."
    except Exception as error:
        if os.environ.get("PDFC_TRACEBACK"):
            raise
        message = f"This is a bug in pdfc: {error!r}. Set PDFC_TRACEBACK=1 to see where it arises."
    print(f"pdfc: error: {message}", file=sys.stderr)
    return 1


def _run(argv: list[str]) -> int:
    if argv[:1] == ["rules"]:
        from pdfc.cli.rules import main as rules

        return rules(argv[1:])
    arguments = parse(argv)
    status: int | None = arguments.run(arguments)
    return status or 0


def _prepare_streams() -> None:
    """A name such as σ must come out whole even in the C locale, and must never stop the output."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ascii = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if is_ascii else None, errors="backslashreplace")


def _show_warning(message: Warning | str, *details: Any, **named: Any) -> None:
    cause, _, rest = str(message).partition("\n")
    place = rest.partition("\n")[0].strip()
    where = f" ({place.removesuffix(':')})" if place.endswith(":") else ""
    print(f"pdfc: warning: {cause}{where}", file=sys.stderr)
