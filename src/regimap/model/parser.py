"""The text of one expression → its graph. Text is parsed, never executed."""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, reduce

from lark import Lark, Token, UnexpectedInput
from lark.exceptions import VisitError
from lark.visitors import Transformer_NonRecursive, v_args

from regimap.errors import InputError, suggest
from regimap.model import slips
from regimap.model.arrays import Structure, element_name, split_element
from regimap.model.evaluate import evaluate
from regimap.model.expression import ZERO, Expr, apply, every, lift, symbol

MAX_LENGTH = 20_000
MAX_NESTING = 100
MAX_DELAY = 100

IDENTIFIER = r"[^\W\d]\w*"
GRAMMAR = rf"""
?either:  both | either OR both -> binary
?both:    chain | both AND chain -> binary
?chain:   sum (COMPARE sum)*
?sum:     product | sum (PLUS | MINUS) product -> binary
?product: signed | product TIMES signed -> binary
?signed:  power | MINUS signed -> negated | PLUS signed -> unchanged
?power:   atom | atom POWER signed -> binary
?atom:    NUMBER -> number
        | NAME -> name
        | NAME TIME -> timed
        | NAME "[" either ("," either)* "]" [TIME] -> element
        | NAME "(" either ("," either)* ")" -> call
        | "(" either ")"
OR: "or"
AND: "and"
COMPARE: /<=|>=|==|!=|<|>|≤|≥|≠/
PLUS: "+"
MINUS: /[-−–—‐‑‒]/
TIME.2: /\[ *n *([-−–—‐‑‒+] *[0-9]+ *)?\]/
POWER.2: /\^|\*\*/
TIMES: /[*\/·×⋅∙∗÷]/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-−+]?[0-9]+)?/
NAME: /{IDENTIFIER}/
%ignore /\s+/
"""
SPELLINGS = {"**": "^", "pow": "^", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "ln": "log"}
SPELLINGS |= dict.fromkeys("·×⋅∙∗", "*") | dict.fromkeys("−–—‐‑‒", "-")
FUNCTIONS = dict.fromkeys(["exp", "log", "ln", "log10", "log2", "sqrt", "abs", "sign", "floor", "ceil", "round"], 1)
FUNCTIONS |= dict.fromkeys(["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "lgamma"], 1)
FUNCTIONS |= {"min": 2, "max": 2, "mod": 2, "pow": 2, "atan2": 2, "if": 3}
REDUCTIONS = ("sum", "prod")

# Built-in symbols have names that no identifier can have, so a model is free to call a parameter n or pi.
STEP, PI = "@n", "@pi"
NEXT = -1  # the delay of x[n+1]


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Over(Expr):
    """The sum or product of `body` over the index `name`. The body is no argument: alone it has no value."""

    body: Expr = ZERO


def delayed_name(variable: str, delay: int) -> str:
    return f"{variable}[n{-delay:+}]" if delay else variable


def split_delay(name: str) -> tuple[str, int]:
    variable, _, shift = name.partition("[n")
    return variable, -int(shift.removesuffix("]") or 0)


def normal_name(name: str) -> str:
    """One spelling for names that look alike: composed accents, Greek mu for the micro sign, M[1,2] unspaced."""
    return element_name(*split_element(unicodedata.normalize("NFC", name).replace("µ", "μ")))


def parse(
    text: str,
    names: Collection[str],
    variables: Collection[str] = (),
    forced: bool = False,
    structure: Structure | None = None,
) -> Expr:
    """Parse `text`, which may use `names`, delays of `variables` and, if `forced`, the step number.

    Subscripts, sums and calls of the model's own functions stay as typed; `unrolling` writes them out.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    text = re.sub(r"\s", " ", normal_name(text))
    if not text.strip():
        raise InputError("the expression is empty.")
    _check_brackets(text)
    try:
        return _Builder(text, names, variables, forced, structure or Structure()).transform(_grammar().parse(text))
    except UnexpectedInput as error:
        raise _syntax_error(text, error) from None
    except VisitError as error:
        raise error.orig_exc from None


@cache
def _grammar() -> Lark:
    return Lark(GRAMMAR, start="either", parser="lalr", maybe_placeholders=False)


def _pointing(text: str, position: int | None, message: str) -> InputError:
    position = position or 0
    first = max(0, position - 60)
    return InputError(f"{message}\n    {text[first : position + 30]}\n    {' ' * (position - first)}^")


def _check_brackets(text: str) -> None:
    opened: list[int] = []
    for position, character in enumerate(text):
        if character == "(":
            opened.append(position)
            if len(opened) > MAX_NESTING:
                raise _pointing(text, position, f"brackets nest deeper than the limit of {MAX_NESTING}.")
        elif character == ")":
            if not opened:
                raise _pointing(text, position, "syntax error: this bracket closes nothing.")
            opened.pop()
    if opened:
        raise _pointing(text, opened[-1], "syntax error: this bracket is never closed.")


def _syntax_error(text: str, error: UnexpectedInput) -> InputError:
    token = getattr(error, "token", None)
    if token is not None and token.type == "$END":
        return _pointing(text, len(text.rstrip()), "syntax error: the expression ends too early.")
    position = error.pos_in_stream or 0
    found = str(token or text[position])
    hint = slips.at_syntax_error(text, position, found)
    return _pointing(text, position, f"syntax error: {found!r} is not expected here. {hint}".rstrip())


def _shift(time: str) -> float:
    """[n - 2] → −2."""
    return float(re.sub(r"[^+\d]", "-", time.replace(" ", "")[2:-1]) or 0)


@v_args(inline=True)
class _Builder(Transformer_NonRecursive[Token, Expr]):
    """Turns the parse tree into a graph, and checks each name and constant where it stands."""

    def __init__(
        self, text: str, names: Collection[str], variables: Collection[str], forced: bool, structure: Structure
    ) -> None:
        super().__init__()
        self.text, self.names, self.variables, self.forced, self.structure = text, names, variables, forced, structure
        self.constants: dict[Expr, float] = {}

    def _error(self, token: Token, message: str) -> InputError:
        return _pointing(self.text, token.start_pos, message)

    def _checked(self, token: Token, node: Expr, value: float) -> Expr:
        if not math.isfinite(value):
            problem = "is undefined" if math.isnan(value) else "overflows or divides by zero"
            raise self._error(token, f"this constant {problem}; numbers must be real and below 1.8e308.")
        self.constants[node] = value
        return node

    def _apply(self, token: Token, *args: Expr) -> Expr:
        if token in ("/", "÷") and self.constants.get(args[1]) == 0:
            raise self._error(token, "this divides by zero.")
        node = apply(SPELLINGS.get(token, str(token)), *args)
        if not all(arg in self.constants for arg in args):
            return node
        (value,) = evaluate([apply(node.op, *(self.constants[arg] for arg in args))], {})
        return self._checked(token, node, float(value))

    def number(self, token: Token) -> Expr:
        value = float(token.replace("−", "-"))
        return self._checked(token, lift(value), value)

    def name(self, token: Token) -> Expr:
        if token in self.names:
            self._check_rank(token, 0)
            return symbol(str(token))
        if token in ("pi", "π"):
            return self._checked(token, symbol(PI), math.pi)
        if token == "n" and self.forced:
            return symbol(STEP)
        if token in FUNCTIONS or token in self.structure.functions:
            raise self._error(token, f"{token} is a function: write {token}(...).")
        hint = slips.for_unknown_name(token, self.text[: token.start_pos], self.names, self.variables)
        if token == "n" and not hint:
            raise self._error(token, "the step number n cannot stand here: the model does not depend on it.")
        hint = hint or (suggest(token, self.names) if self.names else "Only numbers can stand here.")
        raise self._error(token, f"unknown name '{token}'. {hint}")

    def _check_rank(self, token: Token, count: int) -> None:
        try:
            self.structure.check_rank(token, count)
        except InputError as error:
            raise self._error(token, str(error)) from None

    def _at_time(self, token: Token, time: Token) -> str:
        if token not in self.variables:
            hint = suggest(token, self.variables)
            raise self._error(token, f"only variables have delays, and '{token}' is not one. {hint}")
        if (delay := -_shift(time)) < NEXT:
            raise self._error(time, f"write a delay as {token}[n-2], and a value just computed as {token}[n+1].")
        if delay > MAX_DELAY:
            raise self._error(time, f"this delay is past the limit of {MAX_DELAY} steps.")
        return delayed_name(str(token), int(delay))

    def timed(self, token: Token, time: Token) -> Expr:
        if token in self.structure.shapes and token not in self.variables:  # a table by step
            return self.element(token, self.name(time.update(value="n")) + _shift(time))
        name = self._at_time(token, time)
        self._check_rank(token, 0)
        return symbol(name)

    def element(self, token: Token, *parts: Expr | Token) -> Expr:
        subscripts = tuple(part for part in parts if isinstance(part, Expr))
        if token in FUNCTIONS and token not in self.names:
            raise self._error(token, f"write {token}(...). {slips.ROUND_BRACKETS}")
        if token not in self.structure.shapes:
            self.name(token)
            delay = f"write a delay as {token}[n-2]: n minus a whole number of steps. " * (token in self.variables)
            raise self._error(token, f"{token} is not an array{': ' if delay else '. '}{delay}{slips.ROUND_BRACKETS}")
        self._check_rank(token, len(subscripts))
        name = self._at_time(token, parts[-1]) if isinstance(parts[-1], Token) else str(token)
        return Expr("element", subscripts, name=name)

    def _over(self, token: Token, *args: Expr) -> Expr:
        *indices, body = args
        if not indices or any(index.op != "symbol" or index.name not in self.structure.indices for index in indices):
            raise self._error(token, f"write {token}(i, x[i]): an index from [indices], then the term.")
        for index in reversed(indices):
            body = Over(str(token), name=index.name, body=body)
        return body

    def _unknown_function(self, token: Token) -> InputError:
        hint = suggest(token, [*self.structure.functions, *FUNCTIONS])
        if token in self.structure.shapes:
            hint = f"Subscripts take square brackets: {token}[i]."
        elif token in self.variables and re.match(r" *\( *[ntk] *([-−–+] *\d+ *)?\)", self.text[token.end_pos :]):
            hint = slips.time_hint(token)
        elif token in self.names:
            hint = f"To multiply, write {token}*(...)."
        elif token.lower() in slips.OTHER_NAMES:
            hint = f"Here {token} is written {slips.OTHER_NAMES[token.lower()]}."
        return self._error(token, f"unknown function '{token}'. {hint}")

    def call(self, token: Token, *args: Expr) -> Expr:
        if token in self.structure.functions:
            if len(args) != (count := len(self.structure.functions[token])):
                raise self._error(token, f"{token} takes {count} argument(s), not {len(args)}.")
            return Expr("call", args, name=str(token))
        if token in REDUCTIONS and (self.structure.indices or token not in self.names):
            return self._over(token, *args)
        if token not in FUNCTIONS:
            raise self._unknown_function(token)
        if token in ("min", "max") and len(args) > 2:
            return reduce(lambda a, b: self._apply(token, a, b), args)
        if len(args) != FUNCTIONS[token]:
            raise self._error(token, f"{token} takes {FUNCTIONS[token]} argument(s), not {len(args)}.")
        return self._apply(token, *args)

    def binary(self, left: Expr, token: Token, right: Expr) -> Expr:
        return self._apply(token, left, right)

    def negated(self, token: Token, operand: Expr) -> Expr:
        node = -operand
        return self._checked(token, node, -self.constants[operand]) if operand in self.constants else node

    def unchanged(self, token: Token, operand: Expr) -> Expr:
        return operand

    def chain(self, *parts: Expr | Token) -> Expr:
        """`0 < x < 1` means both comparisons, as in mathematics."""
        sides = [part for part in parts if isinstance(part, Expr)]
        signs = [part for part in parts if isinstance(part, Token)]
        return every(map(self._apply, signs, sides, sides[1:]))
