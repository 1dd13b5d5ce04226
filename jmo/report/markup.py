"""Tables as Markdown and LaTeX, in which users' labels stay text."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from jmo.report.tables import Cell, ReportTable

# A LaTeX table must fit a page, so a larger one is split.
_MOST_COLUMNS, _MOST_ROWS, _MOST_PROSE_ROWS = 6, 36, 8
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # Braces stop ligatures, and keep [ and * from being read as part of the \\ before them.
    **{character: f"{{{character}}}" for character in "[]*-"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\u2248": r"$\approx$",
    "\u2212": "$-$",
    "\u2264": r"$\leq$",
    "\u2265": r"$\geq$",
    "\u2013": "--",
    "\u2014": "---",
    "\u2019": "'",
}
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0303\u0308\u030a\u030c\u0327]")
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_OWN_CAPITALS = "gamma delta theta lambda xi pi sigma upsilon phi psi omega"
for _place, _name in enumerate(_GREEK.split()):
    _LATEX[chr(0x3B1 + _place)] = "o" if _name == "o" else f"$\\{_name}$"
    if _name in _OWN_CAPITALS.split():
        _LATEX[chr(0x391 + _place)] = f"$\\{_name.capitalize()}$"


def markdown(table: ReportTable) -> str:
    def line(cells: Sequence[Cell]) -> str:
        texts = (f"**{markdown_text(c.text)}**" if c.bold else markdown_text(c.text) for c in cells)
        marked = (f"{text} {cell.mark}".strip() for text, cell in zip(texts, cells, strict=True))
        return f"| {' | '.join(marked)} |\n"

    head = line([*map(Cell, table.header)]) + "|---" * len(table.header) + "|\n"
    return (
        f"{markdown_text(table.caption)}\n\n{head}{''.join(map(line, table.rows + table.footer))}"
    )


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", text)


def latex(table: ReportTable) -> str:
    """One float, or several for a large table. The document needs booktabs and graphicx."""
    return "\n".join(_latex_float(part) for part in _split(table))


def _split(table: ReportTable) -> Iterator[ReportTable]:
    most = _MOST_PROSE_ROWS if table.prose else _MOST_ROWS
    for left in range(1, len(table.header), _MOST_COLUMNS):
        kept = [0, *range(left, min(left + _MOST_COLUMNS, len(table.header)))]
        for top in range(0, len(table.rows), most):
            footer = table.footer if top + most >= len(table.rows) else []
            body, foot = (
                [[row[i] for i in kept] for row in rows]
                for rows in (table.rows[top : top + most], footer)
            )
            caption = table.caption + ("" if (left, top) == (1, 0) else " Continued.")
            yield ReportTable(caption, [table.header[i] for i in kept], body, foot, table.prose)


def _latex_float(table: ReportTable) -> str:
    def cell(content: Cell) -> str:
        text = (
            rf"\textbf{{{latex_text(content.text)}}}" if content.bold else latex_text(content.text)
        )
        return f"{text} {latex_text(content.mark)}".strip()

    def block(rows: list[list[Cell]]) -> list[str]:
        # \raggedright redefines \\, so a row of prose must end with \tabularnewline.
        start, end = (r"\raggedright ", r" \tabularnewline") if table.prose else ("", r" \\")
        return [" & ".join(start + cell(content) for content in row) + end for row in rows]

    columns = "l" * len(table.header)
    if table.prose:
        columns = r"p{.18\linewidth}" * (len(columns) - 1) + r"p{.55\linewidth}"
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{latex_text(table.caption)}}}",
        r"\medskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        *block([[*map(Cell, table.header)]]),
        r"\midrule",
        *block(table.rows),
        *([r"\midrule", *block(table.footer)] if table.footer else []),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def latex_paragraph(text: str) -> str:
    """Settings cannot be hyphenated, so the lines get room to stretch."""
    return f"{{\\sloppy\\noindent {latex_text(text)}\\par}}\n"


def latex_text(text: str) -> str:
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"(?<!\{-\})\{-\}(?!\{-\})", "-", escaped)  # A lone hyphen forms no ligature.


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    accented = _ACCENTED.fullmatch(unicodedata.normalize("NFD", character))
    if character in "ßæÆøØłŁœŒ°±µ²³" or (accented and ord(character) < 0x180):
        return character
    # pdfLaTeX stops at a character that it does not know; XeLaTeX and LuaLaTeX take any.
    return rf"\ifdefined\Umathchar {character}\else(U+{ord(character):04X})\fi{{}}"


def latex_document(stems: Sequence[str]) -> str:
    """A whole document that shows the tables in the given files."""
    packages = "[T1]{fontenc}", "{lmodern}", "{booktabs}", "{graphicx}", "[margin=2cm]{geometry}"
    lines = [
        r"\documentclass{article}",
        *(rf"\usepackage{package}" for package in packages),
        r"\begin{document}",
        *(rf"\input{{{stem}.tex}}\clearpage" for stem in stems),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
