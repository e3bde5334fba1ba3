"""Writes docs/gallery.md: `python -m tests.support.gallery`. test_identities.py checks each of its rows."""

from pathlib import Path

import pdfc
from tests.support.catalogue import HANDBOOK, corpus

PAGE = Path(__file__).parents[2] / "docs/gallery.md"
LONGEST_PROGRAM, LONGEST_FORMULA = 150, 116
INTRODUCTION = """\
# Gallery

Relations between distributions, each with the density that `pdfc.compile(program).expr` prints. `z` is the result, and
`[c]` is 1 where `c` holds and 0 elsewhere. [The language](language.md) explains the functions.

The tests compare each formula with SciPy or with the sampler. `python -m tests.support.gallery` writes this page.
"""
# The family and the law of the cases of the corpus that are shown.
KNOWN = {
    "gamma-sum-two-scales": ("Gamma and beta laws", "Sum of gammas with two scales"),
    "beta-product-chain": ("Gamma and beta laws", "Product of a chain of betas: beta"),
    "rice": ("Quadratic forms in Gaussians", "Rice"),
    "hoyt": ("Quadratic forms in Gaussians", "Hoyt"),
    "normal-determinant": ("Quadratic forms in Gaussians", "Determinant of a Gaussian matrix: Laplace"),
    "horseshoe": ("Gaussian mixtures and sums", "Horseshoe"),
    "hypergeometric-binomial": ("Counts", "Hypergeometric with a binomial urn: binomial"),
    "max-of-five-counts": ("Rounded delays and extremes", "Largest of five Poisson counts"),
    "box-muller-pair": ("Angles", "Box and Muller's pair: two Gaussians"),
    "cauchy-tan": ("Angles", "Tangent of a uniform angle: Cauchy"),
    "buffon": ("Angles", "Buffon's needle"),
    "johnsonsu": ("Transformations", "Johnson's unbounded law"),
    "fatiguelife": ("Transformations", "Birnbaum and Saunders's fatigue life"),
    "tukeylambda-half": ("Transformations", "Tukey's lambda, at 1/2"),
}


def laws():
    listed = [(case["family"], case["name"], case["program"]) for case in HANDBOOK if "open" not in case]
    return listed + [
        (*KNOWN[case["name"]], case["program"]) for case in corpus("known") if case["name"] in KNOWN
    ]


def row(name, program, density):
    return f"| {name} | `{program}` | `{density.expr}` |"


def is_current(name, program, density):
    """Whether the page leaves this law out, or shows today's formula."""
    page = PAGE.read_text(encoding="utf-8")
    return f"\n| {name} | " not in page or row(name, program, density) in page


def main():
    families = {}
    for family, name, program in laws():
        density = pdfc.compile(program)
        if len(program) <= LONGEST_PROGRAM and len(str(density.expr)) <= LONGEST_FORMULA:
            families.setdefault(family, []).append(row(name, program, density))
    head = "| Law | Program | Density |\n|---|---|---|"
    sections = ["\n".join([f"## {family}\n", head, *rows, ""]) for family, rows in families.items()]
    PAGE.write_text("\n".join([INTRODUCTION, *sections]), encoding="utf-8")


if __name__ == "__main__":
    main()
