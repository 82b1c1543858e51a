"""Habits from R, MATLAB, LaTeX and paper, each with its fix. A few would parse, and mean something else."""

import re
import unicodedata
from collections.abc import Collection

from regimap.errors import InputError

ROUND_BRACKETS = "Use round brackets ( ) to group terms and around a function's argument."
NO_LATEX = "LaTeX is not read: write exp(r*(1 - x)), a/b and alpha, without backslashes."
LEFT_SIDE = 'name the variable alone, as in x = "r*x"; the equation gives its next value.'
OTHER_NAMES = {
    "lg": "log10", "tg": "tan", "th": "tanh", "sh": "sinh", "ch": "cosh", "sgn": "sign", "ceiling": "ceil",
    "arctan": "atan", "arctg": "atan", "arcsin": "asin", "arccos": "acos", "power": "pow", "gammaln": "lgamma",
    "ifelse": "if", "where": "if", "pmax": "max", "pmin": "min", "maximum": "max", "minimum": "min",
}  # fmt: skip
# What stands at a syntax error, or just before it.
FOREIGN = [
    (r"\b(np|numpy|math|Math)\.", "Write the function alone, as in exp(x)."),
    (r"\.[*/^]", "Leave out the point: write *, / and ^."),
    (r"&", "Write and."),
    (r"\|\|", "Write or."),
    (r"\|", "Write abs(x) for |x|, and or for either condition."),
    (r"%\*%|@", "Write a matrix product as sum(b, M[a,b]*N[b])."),
    (r"%", "Write mod(a, b) for a remainder."),
    (r"~=|<>", "Write != for not equal."),
    (r"\\", NO_LATEX),
    (r"[\[{]", ROUND_BRACKETS),
]
LATIN_TWINS = str.maketrans("аеорсухкАВЕКМНОРСТХΑΒΕΚΜΝΟΡΤΧο", "aeopcyxkABEKMHOPCTXABEKMNOPTXo")


def at_syntax_error(text: str, position: int, found: str) -> str:
    before = text[:position].rstrip()[-1:]
    for pattern, hint in FOREIGN:
        if any(x.start() <= position < x.end() for x in re.finditer(pattern, text)):
            return hint
    if (found[0].isalnum() or found == "(") and (before.isalnum() or before in (")", "]")):
        return "To multiply, write *."
    if found == "," and before.isdigit():
        return "Write decimals with a point."
    return "Give the right-hand side only; to compare, write ==." if found == "=" else ""


def time_hint(variable: str) -> str:
    return f"Write {variable} for its present value, and {variable}[n-1] for the one before."


def for_unknown_name(name: str, before: str, known: Collection[str], variables: Collection[str]) -> str:
    """`before` is the text that leads up to the name."""
    opened = re.search(r"(\w+) *[(\[] *$", before) if name in ("n", "t", "k") else None
    if (timed := opened or re.fullmatch(r"(\w+?)_?[nt]", name)) and timed[1] in variables:
        return time_hint(timed[1])
    for twin in known:
        if twin.translate(LATIN_TWINS) == name.translate(LATIN_TWINS):
            typed, meant = next((a, b) for a, b in zip(name, twin, strict=True) if a != b)
            return f"Its letter '{typed}' is {_script(typed)}, and the one in the model's '{twin}' is {_script(meant)}."
    if name == "e" or name[-1] in "²³":
        return "Write exp(x) for e^x, and x^2 for x²."
    return "The step number is n." if name == "t" else ""


def _script(letter: str) -> str:
    return unicodedata.name(letter).split()[0].capitalize()


def check_equation(variable: str, text: str) -> None:
    if re.match(rf"\s*{re.escape(variable)}\s*(\[[^\]]*\])*\s*<-", text):
        raise InputError(f"give the right-hand side alone, without '{variable} <-', which would be a comparison.")


def check_commas(text: str) -> None:
    """min and max take any number of arguments, so that 0,01 would be read as two."""
    calls: list[bool] = []
    for mark in re.finditer(r"\w*\s*\(|\)|(?<![\w.])\d+,\d+(?![\d.])", text):
        if mark[0].endswith("("):
            calls.append(mark[0].rstrip("( ") in ("min", "max"))
        elif mark[0] == ")":
            del calls[-1:]
        elif calls and calls[-1]:
            sides = text[: mark.start()].rstrip()[-1] + text[mark.end() :].lstrip()[:1]
            is_inside_subscript = text.count("[", 0, mark.start()) > text.count("]", 0, mark.start())
            if (re.search(r",0\d", mark[0]) or sides in (",)", "(,", ",,")) and not is_inside_subscript:
                raise InputError(
                    f"{mark[0]} would be read as two numbers. Write decimals with a point, as in "
                    f"{mark[0].replace(',', '.')}, or put a space after the comma."
                )


def check_prose(text: str) -> None:
    r"""In double quotes, TOML reads the start of \beta, \frac, \tau, \rho and \nu as a control character."""
    if found := re.search(r"[\b\f][a-z]+|\t(au|heta|imes|ext|ilde)\b|\r(ho|ight)\b|(?<=\$)\nu\b", text):
        word = "\\" + "bftrn"["\b\f\t\r\n".index(found[0][0])] + found[0][1:]
        raise InputError(f"in double quotes {word} loses its first letter. Put the text in single quotes: '{word}'.")
