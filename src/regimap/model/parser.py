"""The text of one expression → its graph. Text is parsed, never executed."""

import math
import re
import unicodedata
from collections.abc import Collection
from functools import cache, reduce

from lark import Lark, Token, UnexpectedInput
from lark.exceptions import VisitError
from lark.visitors import Transformer_NonRecursive, v_args

from regimap.errors import InputError, suggest
from regimap.model.evaluate import evaluate
from regimap.model.expression import Expr, apply, every, lift, symbol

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
        | NAME "[" NAME [(PLUS | MINUS) NUMBER] "]" -> delayed
        | NAME "(" either ("," either)* ")" -> call
        | "(" either ")"
OR: "or"
AND: "and"
COMPARE: /<=|>=|==|!=|<|>|≤|≥|≠/
PLUS: "+"
MINUS: /[-−–]/
POWER.2: /\^|\*\*/
TIMES: /[*\/·×⋅∙∗÷]/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-−+]?[0-9]+)?/
NAME: /{IDENTIFIER}/
%ignore /\s+/
"""
SPELLINGS = {"−": "-", "–": "-", "**": "^", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "ln": "log"}
SPELLINGS |= dict.fromkeys("·×⋅∙∗", "*")
FUNCTIONS = dict.fromkeys(["exp", "log", "ln", "log10", "sqrt", "sin", "cos", "tan", "tanh"], 1)
FUNCTIONS |= {"abs": 1, "sign": 1, "floor": 1, "min": 2, "max": 2, "mod": 2, "if": 3}

# Built-in symbols have names that no identifier can have, so a model is free to call a parameter n or pi.
STEP, PI = "@n", "@pi"


def delayed_name(variable: str, delay: int) -> str:
    return f"{variable}[n-{delay}]" if delay else variable


def split_delay(name: str) -> tuple[str, int]:
    variable, _, delay = name.removesuffix("]").partition("[n-")
    return variable, int(delay or 0)


def normal_name(name: str) -> str:
    """One spelling for names that look alike: composed accents, and Greek mu for the micro sign."""
    return unicodedata.normalize("NFC", name).replace("µ", "μ")


def parse(text: str, names: Collection[str], variables: Collection[str] = (), forced: bool = False) -> Expr:
    """Parse `text`, which may use `names`, delays of `variables` and, if `forced`, the step number."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    text = re.sub(r"\s", " ", normal_name(text))
    if not text.strip():
        raise InputError("the expression is empty.")
    _check_brackets(text)
    try:
        return _Builder(text, names, variables, forced).transform(_grammar().parse(text))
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
    found, before = str(token or text[position]), text[:position].rstrip()[-1:]
    hint = ""
    if (found[0].isalnum() or found == "(") and (before.isalnum() or before == ")"):
        hint = " To multiply, write *."
    elif found == "," and before.isdigit():
        hint = " Write decimals with a point."
    elif found == "=":
        hint = " Give the right-hand side only; to compare, write ==."
    return _pointing(text, position, f"syntax error: {found!r} is not expected here.{hint}")


@v_args(inline=True)
class _Builder(Transformer_NonRecursive[Token, Expr]):
    """Turns the parse tree into a graph, and checks each name and constant where it stands."""

    def __init__(self, text: str, names: Collection[str], variables: Collection[str], forced: bool) -> None:
        super().__init__()
        self.text, self.names, self.variables, self.forced = text, names, variables, forced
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
            return symbol(str(token))
        if token in ("pi", "π"):
            return self._checked(token, symbol(PI), math.pi)
        if token == "n" and self.forced:
            return symbol(STEP)
        if token == "n":
            hint = "add, for example, forcing_period = 2 above the first table."
            raise self._error(token, f"the step number n needs a forcing period: {hint}")
        if token in FUNCTIONS:
            raise self._error(token, f"{token} is a function: write {token}(...).")
        hint = suggest(token, self.names) if self.names else "Only numbers can stand here."
        if token == "e" or token[-1] in "²³":
            hint = "Write exp(x) for e^x, and x^2 for x²."
        raise self._error(token, f"unknown name '{token}'. {hint}")

    def delayed(self, token: Token, step: Token, sign: Token | None = None, delay: str = "0") -> Expr:
        if token not in self.variables:
            hint = suggest(token, self.variables)
            raise self._error(token, f"only variables have delays, and '{token}' is not one. {hint}")
        if step != "n" or sign == "+" or not delay.isdigit():
            raise self._error(step, f"write a delay as {token}[n-2]: n minus a whole number of steps.")
        if float(delay) > MAX_DELAY:
            raise self._error(step, f"this delay is past the limit of {MAX_DELAY} steps.")
        return symbol(delayed_name(token, int(float(delay))))

    def call(self, token: Token, *args: Expr) -> Expr:
        if token not in FUNCTIONS:
            hint = f"To multiply, write {token}*(...)." if token in self.names else suggest(token, FUNCTIONS)
            raise self._error(token, f"unknown function '{token}'. {hint}")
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
