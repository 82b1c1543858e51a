"""Expressions as LaTeX, in the order and the shape in which they were typed."""

import re
from collections.abc import Collection, Mapping, Sequence

from regimap.model.arrays import all_species, split_element
from regimap.model.expression import COMPARISONS, Expr, fold
from regimap.model.parser import PI, STEP, Over, split_delay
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
    "log2": r"\log_{2}",
    "lgamma": r"\ln\Gamma",
}
FUNCTIONS |= {name: rf"\operatorname{{{name}}}" for name in ("sign", "mod", "round", "erf", "atan2")}
FUNCTIONS |= {f"a{name}": rf"\arc{name}" for name in ("sin", "cos", "tan")}


def name_latex(name: str, time: str = "") -> str:
    """alpha1 → \\alpha_{1}; an element's subscripts and a time, if given, join the subscript."""
    name, subscripts = split_element(name)
    found = re.fullmatch(r"([^\W\d_]+)_?(\d+)|([^\W_]+)_([^\W_]+)", name)
    stem, index = (found[1] or found[3], found[2] or found[4]) if found else (name, "")
    below = ",".join(filter(None, [index and _word(index), *map(_word, subscripts), time]))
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
        texts = [text for text, _ in args]
        if isinstance(node, Over):
            ((body, rank),) = fold([node.body], visit)
            body = body if rank >= PRODUCT or isinstance(node.body, Over) else rf"\left({body}\right)"
            return rf"\{node.op}_{{{name_latex(node.name)}}} {body}", SUM
        if node.op == "element":
            return _timed(node.name, variables, texts), ATOM
        if node.op == "call":
            return rf"{name_latex(node.name)}\left({', '.join(texts)}\right)", POWER
        return _operation(node.op, args) if args else _leaf(node, variables)

    return fold([expression], visit)[0][0]


def _leaf(node: Expr, variables: Collection[str]) -> tuple[str, int]:
    if node.op == "number":
        digits, _, power = f"{node.number:.15g}".partition("e")
        rank = SUM if node.number < 0 else PRODUCT if power else ATOM
        return (rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits), rank
    if node.name in (PI, STEP):
        return (r"\pi" if node.name == PI else "n"), ATOM
    return _timed(node.name, variables), ATOM


def _timed(name: str, variables: Collection[str], subscripts: Sequence[str] = ()) -> str:
    name, delay = split_delay(name)
    time = f"n{-delay:+}" if delay else "n" if name in variables else ""
    return name_latex(name, ",".join(filter(None, [*subscripts, time])))


def _left_side(key: str) -> str:
    name, _, arguments = key.partition("(")
    listed = ", ".join(name_latex(x.strip()) for x in arguments[:-1].split(",")) if arguments else ""
    return name_latex(name.strip()) + (f"({listed})" if listed else "")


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
        case "ceil":
            return rf"\left\lceil {arg(0)}\right\rceil", ATOM
        case "if":
            return rf"\begin{{cases}} {arg(1)} & {arg(0)} \\ {arg(2)} & \text{{otherwise}} \end{{cases}}", SUM
        case "and" | "or":
            return f"{arg(0, COMPARISON)} {SIGNS[op]} {arg(1, COMPARISON)}", LOGIC
        case _ if op in COMPARISONS:
            return f"{arg(0, SUM)} {SIGNS.get(op, op)} {arg(1, SUM)}", COMPARISON
    function = FUNCTIONS.get(op, "\\" + op)
    return rf"{function}\left({', '.join(text for text, _ in args)}\right)", POWER


def model_latex(
    variables: Sequence[str], equations: Mapping[str, Expr], definitions: Mapping[str, Expr], limits: Sequence[Limit]
) -> str:
    """Equations and definitions, functions among these, are given by their left-hand sides."""
    ordered = sorted(equations, key=lambda key: variables.index(split_element(key)[0]))
    lines = [f"{name_latex(x, 'n+1')} &= {expression_latex(equations[x], variables)}" for x in ordered]
    for key, body in definitions.items():
        arguments = re.findall(r"\w+", key.partition("(")[2])
        lines.append(f"{_left_side(key)} &= {expression_latex(body, set(variables) - set(arguments))}")
    for limit in limits:
        line = rf"&\text{{require }} {expression_latex(limit.require, variables)}"
        if limit.collapse:
            line += (
                r"\text{, or else } " + " = ".join(name_latex(x, "n+1") for x in all_species(limit.collapse)) + " = 0"
            )
        lines.append(line)
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
