"""The pipeline as a table: which equations each phase runs, and by which cost it extracts.

An equation takes part by its form, and a computed rule by the stage that it declares. The name of a rule,
its group and its being built in count for nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pdfc.extract import costs, integrable, logspace
from pdfc.rewrites import forms
from pdfc.rewrites.rule import Equation, FoldRule
from pdfc.rewrites.stages import Stage
from pdfc.terms.terms import postorder


@dataclass(frozen=True, eq=False)
class Phase:
    """With no `cost`, the equations are applied directly, in no e-graph. The rules of `offers` add spellings.

    If it `feeds_normal_form`, the equations of plain algebra are left to that.
    """

    takes: Callable[[Equation], bool]
    cost: costs.Cost | None = None
    offers: tuple[Stage, ...] = ()
    feeds_normal_form: bool = False


def _leads_to_the_table(rule: Equation) -> bool:
    """A rule that closes functions up would only undo those that open them, round after round."""
    if isinstance(rule, FoldRule) or not forms.is_identity(rule):
        return isinstance(rule, FoldRule)
    price = costs.Prices(integrable.cost).of
    return price(rule.right) <= price(rule.left) or forms.is_recursion(rule)


def _moves_a_logarithm(rule: Equation) -> bool:
    """A cost cannot judge a rule that joins two summands, or keeps its left side in a branch."""
    if isinstance(rule, FoldRule) or not forms.is_logarithmic(rule):
        return False
    return not (
        forms.steadies_a_logarithm(rule) and (rule.left.op == "add" or rule.left in postorder(rule.right))
    )


# From the program to the raw density.
DERIVE = Phase(forms.is_compiler_rule, costs.left_to_derive)
# Takes pairs and sums apart, between the substitutions of lets.
UNBIND = Phase(forms.opens_a_structure)
# Gives the rules about abs, min and max their turn before these are split into cases.
UNSPLIT = Phase(forms.spans_a_choice, costs.size, feeds_normal_form=True)
# Opens the functions of an integrand or a piece, in its scope, towards what the table knows.
INTEGRAND = Phase(_leads_to_the_table, integrable.cost, (Stage.IDENTITY,), feeds_normal_form=True)
# Removes the reductions over data that have no terms or equal ones, and the loops that only add or multiply.
REDUCE = Phase(forms.ends_a_reduction)
# Takes apart the reductions that hold the variable of an integral, down to statistics of the data.
SEPARATE = Phase(forms.splits_a_reduction)
# The table of integrals and sums. closing.py has the search round it.
TABLE = Phase(forms.is_entry)
# The cheapest way to write the result. The caller's cost model takes the place of this one.
RESULT = Phase(forms.is_identity, costs.size, (Stage.SPELL, Stage.EVALUATE, Stage.IDENTITY))
# From a density to its logarithm, on the first call of logpdf.
LOG_SPACE = Phase(_moves_a_logarithm, logspace.of_term)
# Then each of its functions in its own scope, with a branch by region where that lets summands cancel.
STEADY = Phase(forms.steadies_a_logarithm, offers=(Stage.STEADY,))
