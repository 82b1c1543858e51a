"""Formulas as MathML, which a browser draws without a script or the network."""

import re
from collections.abc import Sequence
from itertools import pairwise

from latex2mathml.converter import convert
from markupsafe import Markup

from regimap.analyses.equilibria.locus import entry_name
from regimap.analyses.equilibria.symbolic import Formula
from regimap.model.latex import name_latex
from regimap.studies.formulas import matrix_latex

WIDEST = 110  # characters of a matrix's row as text; a wider matrix is listed entry by entry
WIDEST_ENTRY = 8
MOST_TERMS = 4  # of a sum that is kept on one line
# What a browser does otherwise than TeX.
REPAIRS = (
    # Brackets grow only with a font that not everyone has, so a matrix's are drawn by the style sheet.
    (
        r"<mo[^>]*>&#x00028;</mo><mtable(.*?</mtable>)<mo[^>]*>&#x00029;</mo>",
        r'<mtable class="matrix" displaystyle="true"\1',
    ),
    (r"(&#x000(?:28|3C|3D|3E);</mo><mo)(>&#x02212;)", r'\1 form="prefix"\2'),
)


def typeset(latex: str) -> Markup:
    """The LaTeX is ours, and holds nothing of the user's but identifiers."""
    # Upright, so that a name of several letters does not read as a product.
    latex = re.sub(r"\\mathit\{([A-Za-z0-9]+)\}", r"\\text{\1}", latex)
    markup = convert(re.sub(r"(?<=[\w}]) (?=\\(?:ln|exp|text)\b)", r"\\,", latex), display="block")
    for pattern, replacement in REPAIRS:
        markup = re.sub(pattern, replacement, markup)
    return Markup(markup)


def pieces(latex: str) -> list[str]:
    """A long sum in its terms, since a browser does not break a formula across lines."""
    depth, cuts = 0, [0]
    for found in re.finditer(r"\\left|\\begin|\{|(\\right|\\end|\})|( [-+] )", latex):
        depth += 0 if found[2] else -1 if found[1] else 1
        if found[2] and not depth:
            cuts.append(found.start())
    if len(cuts) <= MOST_TERMS:
        return [latex]
    return ["{}" * (start > 0) + latex[start:end] for start, end in pairwise([*cuts, len(latex)])]


def jacobian_lines(rows: Sequence[Sequence[Formula]]) -> list[str]:
    """The matrix; if it is too wide, with names for its longer entries, and then those."""
    width = sum(max(len(x.text) for x in column) for column in zip(*rows, strict=True))
    if width <= WIDEST or len(rows) == 1:
        return [matrix_latex([[x.latex for x in row] for row in rows])]
    cells, lines = [[x.latex for x in row] for row in rows], []
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if len(entry.text) > WIDEST_ENTRY:
                cells[i][j] = name_latex(entry_name(i, j, len(rows)))
                lines.append(f"{cells[i][j]} = {entry.latex}")
    return [matrix_latex(cells), *lines]
