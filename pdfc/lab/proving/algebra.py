"""A normal form, in which every step has its side condition proved by the solver.

Where a condition is neither proved nor refuted, the term stays an atom and remembers the condition as its question.
Two terms with one normal form are equal at every point of the scope.
"""

from __future__ import annotations

import math
from fractions import Fraction

from pdfc.lab.proving.encoding import emptiness, head_and_operands, is_exact
from pdfc.lab.proving.exponentials import Exponentials
from pdfc.lab.proving.library import Law, domain_of
from pdfc.lab.proving.logic import as_implication, compared, is_comparison, negation, positive, whole
from pdfc.lab.proving.polynomials import Atom, Poly, Powers, Ring, add, constant, scale, subtract
from pdfc.lab.proving.scopes import Scope
from pdfc.numeric.build import both, conjuncts, either, instance
from pdfc.rewrites.matching.patterns import Bindings, instantiate, is_hole
from pdfc.terms.terms import BINDERS, FALSE, INF, NEG_INF, ONE, PI, TRUE, ZERO, Term, make, num, postorder

_WORK_OF_A_STEP = 20
_PASSES = 3
_MOST_STEPS, _MOST_ANGLES = 30, 6
_HALF = num(Fraction(1, 2))
_OF_NO_POSITIVE_BASE = (
    "if a == 0 then (if b == 0 then 1 else 0) else if floor(b) != b then 0 "
    "else (if floor(b/2) == b/2 then 1 else -1)*(-a)^b"
)


class Algebra:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._ring = Ring(scope.solver.charge)
        self._exponentials = Exponentials(self._ring, scope)
        self._normal: dict[Term, Poly] = {}
        self._truths: dict[Term, Term] = {}
        self._questions: dict[Term, Term] = {}
        self._applications: dict[object, list[tuple[list[Poly], int]]] = {}
        self._solved: dict[int, Term] = {}
        for equation in self._equations():
            self._solve(equation)

    def reduced(self, goal: Term) -> tuple[Term, Term | None]:
        """A condition that is equivalent to `goal`, and a question on which it depends."""
        for _ in range(_PASSES):
            # A recurrence leads only to an atom that is there already, so new atoms call for another pass.
            count = len(self._ring.atoms)
            self._forget()
            result = self._comparison(goal) if is_comparison(goal) else self._truth(goal)
            if result is TRUE or len(self._ring.atoms) == count:
                break
        question = self._question(result)
        return result, None if question is result else question

    def _forget(self) -> None:
        self._normal.clear()
        self._truths.clear()

    def _equations(self) -> list[Term]:
        found, waiting = [], list(self._scope.assumed)
        for each in waiting:
            if (parts := as_implication(each)) and parts[1].uses("eq") and self._scope.proves(parts[0]):
                waiting += conjuncts(parts[1])
            elif each.op == "eq" and is_comparison(each) and each.args[0].op != "floor":
                found.append(each)
        return sorted(found, key=lambda equation: equation.uses(*BINDERS))

    def _solve(self, equation: Term) -> None:
        """Give one atom the value that an equation forces on it."""
        ring = self._ring
        difference = subtract(*map(self.normal, equation.args))
        common, rest = ring.cleared(difference)
        factors: list[Poly] = [
            {((atom, 1),): Fraction(1)} for atom, exponent in common.items() if exponent > 0
        ]
        open_ = [
            f for f in (*factors, rest) if f and not self._scope.proves(compared("ne", ring.term(f), ZERO))
        ]
        if not rest or len(open_) != 1:
            return
        [poly], options = open_, []
        for index in {atom for monomial in poly for atom, _ in monomial}:
            atom = ring.atoms[index]
            slope = {tuple(p for p in m if p[0] != index): c for m, c in poly.items() if (index, 1) in m}
            offset = {m: c for m, c in poly.items() if (index, 1) not in m}
            value = make("div", ring.term(scale(offset, -1)), ring.term(slope))
            is_inside = value.has(atom.term) if atom.term.op == "var" else atom.term in set(postorder(value))
            if slope and not is_inside and atom.term.op in ("var", "apply", *BINDERS):
                options.append((atom.term.op not in BINDERS, len(slope), any(slope), index, value))
        for *_, index, value in sorted(options, key=lambda option: option[:4]):
            if self._scope.proves(compared("ne", value.args[1], ZERO)):
                self._solved[index] = value
                self._forget()
                return

    def _truth(self, condition: Term) -> Term:
        """`true`, `false`, or the condition with its numbers in normal form."""
        if condition not in self._truths:
            result = condition
            if condition.op in ("and", "or"):
                first, final = self._truth(condition.args[0]), TRUE if condition.op == "or" else FALSE
                second = final if first is final else self._truth(condition.args[1])
                result = (either if condition.op == "or" else both)(first, second)
            elif condition.op == "not":
                result = negation(inner := self._truth(condition.args[0]))
                if inner in self._questions:
                    self._questions[result] = self._questions[inner]
            elif is_comparison(condition) and not all(map(is_exact, postorder(condition))):
                result = self._comparison(condition)
            verdict = self._scope.decide(result)
            if verdict is None and result is not condition and is_comparison(condition):
                verdict = self._scope.decide(condition)
            self._truths[condition] = result if verdict is None else TRUE if verdict else FALSE
        return self._truths[condition]

    def _comparison(self, condition: Term) -> Term:
        ring = self._ring
        common, rest = ring.cleared(subtract(self.normal(condition.args[1]), self.normal(condition.args[0])))
        # What is left has the same sign as the difference.
        signs: Powers = {
            atom: 1 if exponent % 2 else 2
            for atom, exponent in common.items()
            if not self._exponentials.is_evidently_positive(atom) and (exponent > 0 or exponent % 2)
        }
        gap = ring.multiply(ring.product(signs), rest)
        result = compared(condition.op, ZERO, ring.term(gap))
        if question := ring.question(gap):
            self._questions[result] = question
        return result

    def _question(self, condition: Term) -> Term | None:
        """Of what `_truth` has given."""
        if condition.op in ("and", "or", "not"):
            return self._question(condition.args[0])
        return None if condition in (TRUE, FALSE) else self._questions.get(condition, condition)

    def normal(self, term: Term) -> Poly:
        if term not in self._normal:
            self._scope.solver.charge(_WORK_OF_A_STEP)
            self._normal[term] = self._computed(term)
        return self._normal[term]

    def _computed(self, term: Term) -> Poly:
        op, args, ring = term.op, term.args, self._ring
        match op:
            case "num":
                return constant(term.value)
            case "add":
                return add(*map(self.normal, args))
            case "sub":
                return subtract(*map(self.normal, args))
            case "neg":
                return scale(self.normal(args[0]), -1)
            case "mul":
                return (first := self.normal(args[0])) and ring.multiply(first, self.normal(args[1]))
            case "div":
                return (first := self.normal(args[0])) and ring.multiply(first, self._reciprocal(args[1]))
            case "var" | "pi":
                return self._application(term, [], None, term)
            case "if":
                condition = self._truth(args[0])
                if condition in (TRUE, FALSE):
                    return self.normal(args[1 if condition is TRUE else 2])
                return self._application(term, [], self._question(condition), term)
            case "abs":
                return self._absolute(args[0])
            case "exp":
                return self._exponentials.exponential(self.normal(args[0]))
            case "ln":
                return self._logarithm(args[0])
            case "sqrt":
                return self._power(args[0], _HALF)
            case "power":
                return self._power(*args)
            case "floor":
                if (number := ring.number(inner := self.normal(args[0]))) is not None:
                    return constant(math.floor(number))
                return inner if self._scope.proves(whole(args[0])) else self._function(term)
        return self._function(term)

    def _reciprocal(self, term: Term) -> Poly:
        if term.op == "mul":
            return self._ring.multiply(*map(self._reciprocal, term.args))
        return self._exponentials.reciprocal(self.normal(term))

    def _absolute(self, term: Term) -> Poly:
        is_negative = self._truth(compared("lt", term, ZERO))
        if is_negative is FALSE:
            return self.normal(term)
        if is_negative is TRUE or self._truth(positive(term)) is FALSE:
            return scale(self.normal(term), -1)
        return self._application("abs", [self.normal(term)], self._question(is_negative), make("abs", term))

    def _logarithm(self, term: Term) -> Poly:
        is_size = term.op == "abs"
        inner = term.args[0] if is_size else term
        exists = self._truth(compared("ne", inner, ZERO) if is_size else positive(term))
        if exists in (TRUE, FALSE):
            return self._exponentials.logarithm(self.normal(inner)) if exists is TRUE else {}
        return self._application("ln", [self.normal(term)], self._question(exists), make("ln", term))

    def _power(self, base: Term, exponent: Term) -> Poly:
        ring, power = self._ring, self.normal(exponent)
        if (count := ring.number(power)) is not None and count.denominator == 1:
            return ring.power(self.normal(base) if count >= 0 else self._reciprocal(base), abs(int(count)))
        is_positive = self._truth(positive(base))
        if is_positive is TRUE:
            logarithm = self._exponentials.logarithm(self.normal(base))
            return self._exponentials.exponential(ring.multiply(power, logarithm))
        is_zero = self._truth(compared("eq", base, ZERO)) if is_positive is FALSE else None
        if is_zero is TRUE or (is_zero is FALSE and self._truth(positive(make("neg", base))) is TRUE):
            return self.normal(instance(_OF_NO_POSITIVE_BASE, [base, exponent]))
        return self._function(make("power", base, exponent), self._question(is_zero or is_positive))

    def _function(self, term: Term, question: Term | None = None) -> Poly:
        if term.op != "power":
            empty = emptiness(term)
            inside = self._truth(domain_of(term) if empty is None else negation(empty))
            if inside is FALSE:
                return {}
            question = self._question(inside)
        head, operands = head_and_operands(term)
        args = [self._ring.cancelled(self.normal(operand)) for operand in operands]
        library = self._scope.solver.library
        for law in library.equations(term.op):
            bindings = self._matched(law, args)
            if bindings is not None:
                condition = self._truth(instantiate(law.condition, bindings))
                if condition is TRUE and library.holds(law):
                    return self.normal(instantiate(law.right, bindings))
                question = question or (None if law.left.uses("pi") else self._question(condition))
        written = iter(map(self._ring.term, args))
        places = (
            range(len(term.args) - 3, len(term.args) - 1) if term.op in BINDERS else range(len(term.args))
        )
        moving = [at for at in places if term.args[at] not in (INF, NEG_INF)][term.op == "apply" :]
        spelt = term.with_args([next(written) if at in moving else arg for at, arg in enumerate(term.args)])
        return self._application(head, args, question, spelt)

    def _application(self, head: object, args: list[Poly], question: Term | None, term: Term) -> Poly:
        ring, known = self._ring, self._applications.setdefault(head, [])
        same = (at for others, at in known if all(map(ring.is_zero, map(subtract, args, others))))
        if (index := next(same, None)) is None:
            known.append((args, index := ring.new(Atom(term, question=ring.question(*args) or question))))
        return self.normal(self._solved[index]) if index in self._solved else ring.product({index: 1})

    def _matched(self, law: Law, args: list[Poly]) -> Bindings | None:
        """Values for the variables of a law that make its operands equal to `args`. No variable comes twice."""
        bindings: Bindings = {}
        for at, (pattern, poly) in enumerate(zip(law.left.args, args, strict=True)):
            if pattern.op == "add" and pattern.args[1] is ONE:
                parts = [subtract(poly, constant(1))] if self._steps_down(law.left.op, args, at) else None
            else:
                parts = self._parts(pattern, poly)
            if parts is None:
                return None
            unknowns = [part for part in postorder(pattern) if is_hole(part)]
            bindings |= zip(unknowns, map(self._ring.term, parts), strict=True)
        return bindings

    def _parts(self, pattern: Term, poly: Poly) -> list[Poly] | None:
        ring = self._ring
        if is_hole(pattern):
            return [poly]
        if not pattern.mask:
            return [] if ring.is_zero(subtract(poly, self.normal(pattern))) else None
        if pattern.op == "mul" and pattern.args[1] is PI:
            quotient = ring.multiply(poly, self._reciprocal(PI))
            return None if ring.term(quotient).uses("pi") else [quotient]
        if not poly:
            return None
        coefficient = poly[first := min(poly)]
        if pattern.op == "neg":
            return [scale(poly, -1)] if coefficient < 0 else None
        if pattern.op == "add":
            is_multiple = first and coefficient.denominator == 1 and 1 < coefficient <= _MOST_ANGLES
            part = {first: Fraction(1) if is_multiple else coefficient}
            return [part, subtract(poly, part)] if part != poly else None
        inner = self._applications.get(pattern.op, ())
        return next((args for args, index in inner if poly == {((index, 1),): 1}), None)

    def _steps_down(self, op: str, args: list[Poly], at: int) -> bool:
        """Whether a recurrence in one operand leads towards a small number, or towards another atom."""
        if 1 < (self._ring.number(args[at]) or 0) <= _MOST_STEPS:
            return True
        for others, _ in self._applications.get(op, ()):
            gaps = [subtract(a, b) for a, b in zip(args, others, strict=True)]
            gaps = [{} if self._ring.is_zero(gap) else gap for gap in gaps]
            steps = [Fraction(1, 2) if any(gap) else gap.get((), Fraction(0)) for gap in gaps]
            if all(step.denominator == 1 for step in steps) and 0 < steps[at] <= _MOST_STEPS:
                return True
        return False
