"""Wide tables in LaTeX, with the rules of booktabs."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from textwrap import wrap

from gvar.storage.tables.layout import LEGEND, Format, Layout, is_number, shown
from gvar.storage.tables.table import Mark, Table
from gvar.version import __version__

# Widths are in points, for \small in a document of 10 or 11 points.
_LINE = 425  # 15 cm
_CHARACTER = 5
_GAP = 12
_STAR_GAP = 10
_LONGEST_LABEL = 28  # characters; longer text is set as a paragraph
_LONGEST_TEXT = 38
_SHORTEST_HEADING = 8
_MOST_ROWS = 40  # of a table that floats, and so cannot run over a page
_MOST_FLOATS = 12  # LaTeX holds only so many back

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_MATHEMATICS = {
    **dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)),
    **{"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "ℓ": "ell"},
}
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # After the end of a row, a bracket or a star would be read as its argument.
    **{character: "{" + character + "}" for character in "[]*"},
    **{character: f"$\\{name}$" for character, name in _MATHEMATICS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    "′": "$'$",
    "²": r"\textsuperscript{2}",
    **dict.fromkeys("\t\n\r\u2028\u2029", " "),
}
_LIGATURE = re.compile(r"([-',])(?=\1)")


def latex_tables(tables: Mapping[str, Sequence[Table]], decimals: int | None) -> str:
    """Return the tables of each named object, as a file to `\\input`."""
    labelled: dict[str, tuple[Table, list[_Panel]]] = {}
    for name, group in tables.items():
        for number, table in enumerate(group):
            wanted = name
            if number:
                wanted = f"{name} {table.part}"
            label = _new_label(wanted, labelled)
            labelled[label] = table, _panels(table, decimals)
    # Floats would overtake the long tables between them, so a file has one sort only.
    floats = len(labelled) <= _MOST_FLOATS and all(
        len(panels) == 1 and len(table.frame) <= _MOST_ROWS for table, panels in labelled.values()
    )
    lines = [
        f"% Written by gvar {__version__}.",
        r"% The preamble needs \usepackage{array,booktabs,longtable}.",
    ]
    for label, (table, panels) in labelled.items():
        lines.append("")
        if floats:
            lines += _floating(table, panels[0], label)
        else:
            lines += _long(table, panels, label)
    return "\n".join(lines) + "\n"


def escape(text: str) -> str:
    """Return LaTeX that prints the text as it is."""
    pieces = []
    for character in unicodedata.normalize("NFC", text):
        if character not in _ESCAPES and unicodedata.category(character) in ("Cc", "Cs"):
            character = rf"\textbackslash{{}}u{ord(character):04x}"
        pieces.append(_ESCAPES.get(character, character))
    return _LIGATURE.sub(r"\1{}", "".join(pieces))


@dataclass(frozen=True, eq=False)
class _Panel:
    """As many of a table's columns as fit on a line."""

    layout: Layout
    is_regression: bool

    def specification(self) -> str:
        layout = self.layout
        columns = [_text_column(width, _LONGEST_LABEL) for width in layout.row_label_widths()]
        for at, width in enumerate(layout.cell_widths()):
            if layout.is_text(at):
                columns.append(_text_column(width, _LONGEST_TEXT))
            elif self.is_regression:
                columns.append(rf"r@{{\hspace{{{_GAP + _STAR_GAP}pt}}}}")
            else:
                columns.append("r")
        return "".join(columns) or "l"

    def header(self) -> Iterator[str]:
        layout = self.layout
        margin = len(layout.row_names)
        yield r"\toprule"
        for level in range(len(layout.column_names) - 1):
            cells = [""] * margin
            rules = []
            for span in layout.spans(level):
                cells.append(rf"\multicolumn{{{span.count}}}{{c}}{{{_cell(span.label)}}}")
                first = margin + span.first + 1
                rules.append(rf"\cmidrule(lr){{{first}-{first + span.count - 1}}}")
            yield _row(cells)
            yield "".join(rules)
        cells = [escape(name) for name in layout.row_names]
        for at, lines in enumerate(_headings(layout)):
            cells.append(_stacked(lines, "l" if layout.is_text(at) else "r"))
        yield _row(cells)
        yield r"\midrule"

    def body(self) -> Iterator[str]:
        layout = self.layout
        depth = layout.group_depth(len(layout.row_names))
        for at, labels in enumerate(layout.rows):
            if layout.starts_group(at, depth):
                yield r"\addlinespace"
            cells = []
            for level, label in enumerate(labels):
                is_outer = level < len(labels) - 1 or self.is_regression
                repeats = at > 0 and is_outer and not layout.starts_group(at, level + 1)
                cells.append("" if repeats else _cell(label))
            pairs = zip(layout.cells, layout.formats, strict=True)
            cells += [_cell(values[at], formats[at]) for values, formats in pairs]
            # A page must not end between an estimate and its standard error.
            has_error_below = self.is_regression and layout.rows[at + 1 : at + 2] == [labels]
            yield _row(cells) + "*" * has_error_below


def _floating(table: Table, panel: _Panel, label: str) -> Iterator[str]:
    yield r"\begin{table}[htbp]"
    yield r"\centering"
    yield rf"\caption{{{escape(table.title)}}}\label{{{label}}}"
    yield r"\smallskip\small"
    yield rf"\begin{{tabular}}{{{panel.specification()}}}"
    yield from panel.header()
    yield from panel.body()
    yield r"\bottomrule"
    yield r"\end{tabular}"
    if notes := _notes(table):
        yield rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {notes}}}"
    yield r"\end{table}"


def _long(table: Table, panels: Sequence[_Panel], label: str) -> Iterator[str]:
    title = escape(table.title)
    continued = rf"\caption[]{{{title} (continued)}}\\"
    yield r"\begingroup\small\setlength{\LTcapwidth}{\linewidth}"
    for number, panel in enumerate(panels):
        if number:  # every longtable takes a new number
            yield r"\addtocounter{table}{-1}"
        yield rf"\begin{{longtable}}{{{panel.specification()}}}"
        if number:
            yield continued
        else:
            yield rf"\caption{{{title}}}\label{{{label}}}\\"
        yield from (*panel.header(), r"\endfirsthead")
        yield from (continued, *panel.header(), r"\endhead")
        yield from (r"\bottomrule", r"\endfoot")
        yield from panel.body()
        yield r"\end{longtable}"
    if notes := _notes(table):
        yield r"\nopagebreak\vspace{-\medskipamount}"
        yield rf"{{\noindent\footnotesize {notes}\par}}\bigskip"
    yield r"\endgroup"


def _notes(table: Table) -> str:
    legend = [] if table.marks is None else [LEGEND]
    return escape(" ".join([*table.notes, *legend]))


def _panels(table: Table, decimals: int | None) -> list[_Panel]:
    """Split the columns into panels that fit on a line. A line and its band stay together."""
    is_regression = table.marks is not None
    if is_regression:  # parentheses tell a standard error from its estimate
        table = replace(table, frame=table.frame.droplevel(-1))
    layout = Layout.of(table, decimals)
    labels = [min(width, _LONGEST_LABEL) for width in layout.row_label_widths()]
    room = _LINE - sum(_CHARACTER * width + _GAP for width in labels)
    widths = [width + _STAR_GAP * is_regression for width in _column_widths(layout)]

    starts = [0]
    breaks = [len(widths)]  # where a panel may end
    was_split = False
    for _, same in groupby(range(len(widths)), key=lambda at: layout.columns[at][:-1] or at):
        group = list(same)
        overflows = sum(widths[starts[-1] : group[-1] + 1]) > room
        if group[0] > 0 and (overflows or was_split):
            starts.append(group[0])
        was_split = sum(widths[at] for at in group) > room
        breaks += group if was_split else group[:1]
        for at in group[1:]:
            if sum(widths[starts[-1] : at + 1]) > room:
                starts.append(at)
    edges = _without_lone_columns([*starts, len(widths)], sorted(breaks), widths, room)
    return [
        _Panel(layout.select(slice(None), slice(start, end)), is_regression)
        for start, end in pairwise(edges)
    ]


def _without_lone_columns(
    edges: list[int], breaks: list[int], widths: list[int], room: int
) -> list[int]:
    """Move the edge of a panel of one column to the nearest break that gives it company."""

    def is_sound(start: int, end: int) -> bool:
        return start == end or (end - start > 1 and sum(widths[start:end]) <= room)

    edges = list(edges)
    for at in range(1, len(edges) - 1):
        start, edge, end = edges[at - 1 : at + 2]
        if 1 in (edge - start, end - edge):
            sound = [x for x in breaks if is_sound(start, x) and is_sound(x, end)]
            edges[at] = min(sound, key=lambda x: abs(x - edge), default=edge)
    return [edges[0], *dict.fromkeys(x for x in edges[1:-1] if 0 < x < edges[-1]), edges[-1]]


def _column_widths(layout: Layout) -> list[int]:
    widths = []
    for cells, lines in zip(layout.cell_widths(), _headings(layout), strict=True):
        widths.append(_CHARACTER * max(min(cells, _LONGEST_TEXT), *map(len, lines)) + _GAP)
    for level in reversed(range(len(layout.column_names) - 1)):
        for span in layout.spans(level):
            last = span.first + span.count - 1
            needed = _CHARACTER * len(shown(span.label)) + _GAP
            widths[last] += max(needed - sum(widths[span.first : last + 1]), 0)
    return widths


def _headings(layout: Layout) -> list[list[str]]:
    """Return the lines of each column's own label, broken so as not to widen the column."""
    headings = []
    for labels, cells in zip(layout.columns, layout.cell_widths(), strict=True):
        width = min(max(cells, _SHORTEST_HEADING), _LONGEST_TEXT)
        lines = wrap(shown(labels[-1]), width, break_long_words=False, break_on_hyphens=False)
        headings.append(lines or [""])
    return headings


def _stacked(lines: Sequence[str], align: str) -> str:
    text = r"\\".join(map(escape, lines))
    if len(lines) == 1:
        return text
    return rf"\begin{{tabular}}[b]{{@{{}}{align}@{{}}}}{text}\end{{tabular}}"


def _text_column(width: int, longest: int) -> str:
    if width <= longest:
        return "l"
    return rf">{{\raggedright\arraybackslash}}p{{{_CHARACTER * longest:.0f}pt}}"


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(value: object, format_: Format | None = None) -> str:
    if isinstance(value, float) and not is_number(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    if format_ is None or not is_number(value):
        return escape(shown(value))
    digits, _, power = shown(value, format_).partition("e")
    if power:
        digits += rf"{{\times}}10^{{{int(power)}}}"
    # Marks take no room, which keeps the decimal points one below another.
    if format_.mark == Mark.STANDARD_ERROR:
        return rf"(${digits}$\rlap{{)}}"
    if format_.mark in (Mark.ESTIMATE, Mark.COUNT):
        return f"${digits}$"
    return rf"${digits}$\rlap{{$^{{{format_.mark.value}}}$}}"


def _new_label(name: str, taken: Mapping[str, object]) -> str:
    words = re.findall("[a-z0-9]+", name.lower()) or ["table"]
    first = "tab:" + "-".join(words)
    label = first
    number = 1
    while label in taken:
        number += 1
        label = f"{first}-{number}"
    return label
