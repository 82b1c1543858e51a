"""Expressions as LaTeX, in the order and the shape in which they were typed."""

import re
from collections.abc import Collection, Mapping, Sequence

from regimap.model.expression import COMPARISONS, Expr, fold
from regimap.model.parser import PI, STEP, split_delay
from regimap.model.system import Limit

GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
            "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
        ),
        strict=True,
    )
)
LOGIC, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(6)
SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor"}
FUNCTIONS = {
    "log": r"\ln",
    "log10": r"\log_{10}",
    "sign": r"\operatorname{sign}",
    "mod": r"\operatorname{mod}",
}


def name_latex(name: str, time: str = "") -> str:
    """alpha1 → \\alpha_{1}; a time, if given, joins the subscript."""
    found = re.fullmatch(r"([^\W\d_]+)_?(\d+)|([^\W_]+)_([^\W_]+)", name)
    stem, index = (found[1] or found[3], found[2] or found[4]) if found else (name, "")
    below = ",".join(filter(None, [index and _word(index), time]))
    return _word(stem) + (f"_{{{below}}}" if below else "")


def _word(word: str) -> str:
    word = GREEK.get(word, word)
    if word in GREEK.values():
        return "\\" + word
    if word.isascii() and (word.isdigit() or (len(word) == 1 and word != "_")):
        return word
    escaped = word.replace("_", r"\_")
    return rf"\mathit{{{escaped}}}" if word.isascii() else rf"\text{{{escaped}}}"


def expression_latex(expression: Expr, variables: Collection[str]) -> str:
    def visit(node: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
        return _operation(node.op, args) if args else _leaf(node, variables)

    return fold([expression], visit)[0][0]


def _leaf(node: Expr, variables: Collection[str]) -> tuple[str, int]:
    if node.op == "number":
        digits, _, power = f"{node.number:.15g}".partition("e")
        rank = SUM if node.number < 0 else PRODUCT if power else ATOM
        return (rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits), rank
    if node.name in (PI, STEP):
        return (r"\pi" if node.name == PI else "n"), ATOM
    name, delay = split_delay(node.name)
    return name_latex(name, f"n-{delay}" if delay else "n" if name in variables else ""), ATOM


def _operation(op: str, args: list[tuple[str, int]]) -> tuple[str, int]:
    def arg(index: int, least: int = LOGIC) -> str:
        text, rank = args[index]
        return text if rank >= least else rf"\left({text}\right)"

    match op:
        case "+" | "-":
            return f"{arg(0, SUM)} {op} {arg(1, PRODUCT)}", SUM
        case "neg":
            return f"-{arg(0, PRODUCT)}", SUM
        case "*":
            left = arg(0, SUM if re.fullmatch(r"-\S+", arg(0)) else PRODUCT)
            right = arg(1, PRODUCT)
            sign = r" \cdot " if right[0].isdigit() else r"\,"
            return left + sign + right, SUM if left[0] == "-" else PRODUCT
        case "/":
            return rf"\frac{{{arg(0)}}}{{{arg(1)}}}", POWER
        case "^":
            return f"{arg(0, ATOM)}^{{{arg(1)}}}", POWER
        case "sqrt":
            return rf"\sqrt{{{arg(0)}}}", POWER
        case "abs":
            return rf"\left|{arg(0)}\right|", ATOM
        case "floor":
            return rf"\left\lfloor {arg(0)}\right\rfloor", ATOM
        case "if":
            return rf"\begin{{cases}} {arg(1)} & {arg(0)} \\ {arg(2)} & \text{{otherwise}} \end{{cases}}", SUM
        case "and" | "or":
            return f"{arg(0, COMPARISON)} {SIGNS[op]} {arg(1, COMPARISON)}", LOGIC
        case _ if op in COMPARISONS:
            return f"{arg(0, SUM)} {SIGNS.get(op, op)} {arg(1, SUM)}", COMPARISON
    function = FUNCTIONS.get(op, "\\" + op)
    return rf"{function}\left({', '.join(text for text, _ in args)}\right)", POWER


def model_latex(equations: Mapping[str, Expr], definitions: Mapping[str, Expr], limits: Sequence[Limit]) -> str:
    lines = [f"{name_latex(x, 'n+1')} &= {expression_latex(f, equations)}" for x, f in equations.items()]
    lines += [f"{name_latex(name)} &= {expression_latex(f, equations)}" for name, f in definitions.items()]
    for limit in limits:
        line = rf"&\text{{require }} {expression_latex(limit.require, equations)}"
        if limit.collapse:
            line += r"\text{, or else } " + " = ".join(name_latex(x, "n+1") for x in limit.collapse) + " = 0"
        lines.append(line)
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
