"""The stages of the pipeline. A computed rule declares one, and the engine asks for rules only by stage."""

from enum import StrEnum


class Stage(StrEnum):
    """Each value says what a rule of that stage is given, and what it gives."""

    IDENTITY = "any subterm of an integrand or a result => equal terms, which join its e-graph"

    LOOK_UP = "a Pdf that the compiler has left => the density of that draw"
    TURN = "nested integrals, round a Dirac or not => the same in other coordinates"
    SOLVE = "integrals round a Dirac, and a list for the parts with no density => the density of the rest"

    FLOAT = "a term with a long chain of lets => the same with these on the outside, where they stay"
    LINK = (
        "a term with a long chain of integrals, and a way to simplify => lets that stay, and a smaller term"
    )
    UNBIND = "a term with lets => one without"
    RENAME = "a term => one in which no binder hides a variable"
    SEPARATE = "a result => a match or a product, whose parts are simplified apart"

    GATHER = "a large product, with its integrals => one with fewer factors"
    CONDENSE = "a large product, with its integrals => one with few integrals or none"

    DECIDE = "a term => one without the conditions that its scope decides"
    NORMALISE = "a number => its normal form"
    EVALUATE = "a function whose argument is known well enough => its value"
    PIECES = "a term => a sum of guarded pieces"
    COMPRESS = "a sum of pieces => a shorter one"

    NEST = "nested integrals over whole types => fewer, or plainer ones"
    ORDER = "nested integrals => the same, each round only its own factors"
    REORDER = "nested integrals => other orders, to try if an integral stays"
    HOIST = "an integral => a constant times an integral"
    INTEGRATE = "an integral whose inner ones are done => its value"
    UNROLL = "a sum => its terms"
    BOUNDS = "an integral => sums of guarded integrals between bounds"
    FIT = "an integral, and an entry of the table => multiples of instances of that entry"
    LINEARITY = "an integral => integrals that go to the table as they stand"
    FRACTIONS = "an integral => simpler ones, tried before an entry that brings in a special function"
    CASES = "an integral, and a condition that an entry needs => its two cases"
    DETOUR = "an integral that fits no entry => others, which start from the beginning"
    DEGENERATE = "an integral that fits no entry => a special case of it, and the rest"
    SERIES = "a sum that nothing else closes => a hypergeometric function"
    RESUM = "an integral that stays => sums of integrals, which are kept if only the sums stay"

    SHAPE = "a reduction over data, and a variable => the same, in the shape that frees the variable from it"
    CENTRE = "a term with statistics of data => the same with statistics that do not cancel"
    PLATE = "an integral over an array => integrals over its elements"
    CHAIN = "an iterate, and a way to simplify => its density, with a deterministic loop"

    CUT = "a result => other ways to cut it into pieces"
    ENDPOINTS = "a density => the same, with its limits on its null sets"
    ARRANGE = "a result => ways to arrange its pieces"
    SPELL = "a subterm of a result => ways to write its top level"
    FLATTEN = "a sum or product of written parts => the same without needless signs and fraction bars"
    NAME = "a result => one with lets for its loops and the statistics that it repeats"
    SHARE = "a result => one with lets for what it repeats"

    STEADY = "a sum in log space => one that floats compute better"
