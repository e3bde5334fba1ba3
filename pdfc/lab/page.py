"""A comparison as one HTML page. It loads nothing: formulas are MathML, and pictures are inside it."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from pdfc.compiler.cautions import compiling_again
from pdfc.compiler.compiled import compile_program
from pdfc.density import Density
from pdfc.egraph.report import Growth
from pdfc.errors import Error
from pdfc.export.plotting import SAMPLES, plot
from pdfc.export.tables import Table
from pdfc.export.typesetting import mathml
from pdfc.queries.points import generator
from pdfc.terms.terms import Term

_TYPESET_SIZE = 3000  # nodes
_COLOURS = {"derive": "#c8452c", "simplify": "#1f5fa8"}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d232a; max-width: 62rem; margin: auto; padding: 1rem }
h1, h2, h3, h4 { line-height: 1.2; margin: 1.6em 0 .5em; overflow-wrap: anywhere }
pre { background: #f3f5f7; padding: .7rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: .85rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #dde2e7 }
.wide { overflow-x: auto; padding: .3rem 0 } .wide p { margin: .2rem .7rem }
math { font-size: 1.15rem; width: max-content; padding: .3rem 0 }
img, svg { max-width: 100% } svg text { font-size: 12px; fill: #4a5561 } summary { color: #4a5561 }
section { border-top: 2px solid #dde2e7; margin-top: 2.5rem }
"""


class Compared(NamedTuple):
    """What a page shows of one program."""

    text: str
    densities: Mapping[str, Density]
    params: Mapping[str, Any]
    measurements: Table


def comparison_page(compared: Compared) -> str:
    return _page(" against ".join(compared.densities), _sections(compared, 2))


def folder_page(summary: Table, programs: Mapping[str, Compared]) -> str:
    sections = [
        f"<section><h2>{escape(name)}</h2>\n{_sections(compared, 3)}</section>"
        for name, compared in programs.items()
    ]
    return _page("a set of programs", "\n".join([_table(summary), *sections]))


def _page(subject: str, body: str) -> str:
    title = f"pdfc: {escape(subject)}"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style></head>\n'
        f"<body><h1>{title}</h1>\n{body}\n</body></html>\n"
    )


def _sections(compared: Compared, level: int) -> str:
    densities = compared.densities

    def each(show: Mapping[str, str]) -> str:
        return "\n".join(f"<h{level + 1}>{escape(k)}</h{level + 1}>\n{text}" for k, text in show.items())

    sections = {
        "Program": f"<pre>{escape(compared.text.strip())}</pre>",
        "Densities": each({label: _formula(density.expr) for label, density in densities.items()}),
        "Measurements": _table(compared.measurements),
        "Plot": _plot(compared),
        "E-graph growth": each({label: _growth(_watched(d)) for label, d in densities.items()}),
        "Rules that matched": _table(_matches(densities)),
    }
    return "\n".join(f"<h{level}>{title}</h{level}>\n{body}" for title, body in sections.items())


def _table(table: Table) -> str:
    return f'<div class="wide">{table._repr_html_()}</div>'


def _formula(term: Term) -> str:
    if term.size > _TYPESET_SIZE:
        return f"<p>A term of {term.size:,} nodes, too large to show.</p>"
    return (
        f'<div class="wide"><math display="block">{mathml(term)}</math></div>\n'
        f"<details><summary>As text</summary><pre>{escape(str(term))}</pre></details>"
    )


def _plot(compared: Compared) -> str:
    quickest = min(compared.densities.values(), key=lambda density: density.expr.integrals)
    try:
        quickest._refuse_arrays("plot")
        bound = quickest.bind(**compared.params)
        figure = plot(bound._law, None, SAMPLES, generator(0), is_for_pyplot=False, data=bound._data)
    except Error as error:
        return f"<p>There is no plot. {escape(str(error))}</p>"
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<img alt="The density over runs of the program" src="{source}">'


def _watched(density: Density) -> list[Growth]:
    """Counting nodes slows a compile down, so it is done in one of its own."""
    compiled = density._compiled
    with compiling_again():
        return compile_program(compiled.program, compiled.options, watch=True)[0].report.growth


def _growth(growth: Sequence[Growth]) -> str:
    """Nodes after each iteration, with one line for each e-graph."""
    left, top, width, height = 56, 24, 560, 130
    most, last = max((point.nodes for point in growth), default=0) or 1, max(len(growth), 2)
    lines: dict[tuple[str, int], list[tuple[float, float, int, int]]] = {}
    for number, point in enumerate(growth, 1):
        x, y = left + 8 + (width - 8) * (number - 1) / (last - 1), top + height * (1 - point.nodes / most)
        lines.setdefault((point.phase, point.graph), []).append((x, y, number, point.nodes))
    parts = [f'<path d="M{left} {top}v{height}h{width}" fill="none" stroke="#8b96a1"/>']
    for (phase, _), points in lines.items():
        colour, path = _COLOURS.get(phase, "#4a5561"), " ".join(f"{x:.1f},{y:.1f}" for x, y, _, _ in points)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.5"/>')
        parts += [
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2.5" fill="{colour}">'
            f"<title>iteration {number}: {nodes} nodes</title></circle>"
            for x, y, number, nodes in points
            if len(growth) <= 300 or len(points) == 1
        ]
    below = top + height + 16
    labels = [
        (left - 6, top + 4, "end", most),
        (left - 6, top + height, "end", 0),
        (left, 12, "end", "nodes"),
    ]
    labels += [(left + 8, below, "middle", 1), (left + width, below, "middle", last)]
    labels += [(left + width // 2, below, "middle", "iteration")]
    parts += [f'<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>' for x, y, anchor, text in labels]
    parts += [
        f'<text x="{left + 30 + 60 * at}" y="12" style="fill:{colour}">{phase}</text>'
        for at, (phase, colour) in enumerate(_COLOURS.items())
        if any(point.phase == phase for point in growth)
    ]
    size = f'width="{left + width + 24}" viewBox="0 0 {left + width + 24} {below + 6}"'
    return f'<svg {size} role="img" aria-label="Nodes after each iteration">{"".join(parts)}</svg>'


def _matches(densities: Mapping[str, Density]) -> Table:
    counts = [density.report.matches for density in densities.values()]
    groups = {rule.name: rule.group for d in densities.values() for rule in d._compiled.options.rule_set}
    names = sorted(set().union(*counts), key=lambda name: (-sum(c.get(name, 0) for c in counts), name))
    lines = [(name, groups.get(name), *(count.get(name, 0) for count in counts)) for name in names]
    return Table(["rule", "group", *densities], lines)
