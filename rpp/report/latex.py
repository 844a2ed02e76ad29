"""A report's tables for LaTeX. Users' text stays text."""

from collections.abc import Sequence

from rpp.report.summary import Summary, Table

_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        **{sign: f"{{{sign}}}" for sign in "[]*"},  # after a line's end they would be its options
        **dict.fromkeys(map(chr, range(32)), " "),
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def latex_tables(summary: Summary) -> str:
    return "\n\n".join([r"% Needs \usepackage{booktabs}", *map(_table, summary.all_tables)]) + "\n"


def _table(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return "    " + " & ".join(cell.translate(_ESCAPES) for cell in cells) + r" \\"

    caption = f"{table.title}. {table.caption}".strip().translate(_ESCAPES)
    alignment = "".join("rl"[n in table.prose_columns] for n in range(len(table.columns) or 2))
    head = [line(table.columns), r"    \midrule"] if table.columns else []
    return "\n".join(
        [
            r"\begin{table}",
            r"  \centering",
            rf"  \caption{{{caption}}}",
            rf"  \begin{{tabular}}{{{alignment}}}",
            r"    \toprule",
            *head,
            *map(line, table.rows),
            r"    \bottomrule",
            r"  \end{tabular}",
            r"\end{table}",
        ]
    )
