"""Results over seeds, as Markdown, CSV and LaTeX."""

import statistics
from pathlib import Path

from ...cache.atomic import write_whole
from ...cache.versioned import FORMAT, Record
from ..scoring.metrics import METRICS
from ..work.spreadsheets import write_table

Rows = dict[str, list[Record]]
Results = dict[str, Rows]
HEADINGS = ["", *(name.capitalize() for name in METRICS), "Parameters (M)", "Training (s)", "Test (s)"]
LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}


def summarise(runs: list[Record]) -> Record:
    summary: Record = {"seeds": len(runs)}
    for name in METRICS:
        values = [run[name] for run in runs if run[name] is not None]
        summary[f"{name}_mean"] = round(statistics.mean(values), 3) if values else None
        summary[f"{name}_std"] = round(statistics.stdev(values), 3) if len(values) > 1 else None
    return summary | {
        "parameters": runs[0]["model"]["parameters"],
        "training_seconds": round(statistics.mean(run["training_seconds"] for run in runs), 2),
        "test_seconds": round(statistics.mean(run["seconds"] for run in runs), 2),
    }


def _cells(label: str, runs: list[Record]) -> list[str]:
    summary = summarise(runs)
    pairs = [(summary[f"{name}_mean"], summary[f"{name}_std"]) for name in METRICS]
    scores = [" ± ".join(f"{value:.1f}" for value in pair if value is not None) or "-" for pair in pairs]
    costs = f"{summary['parameters'] / 1e6:.2f}", f"{summary['training_seconds']:.0f}", f"{summary['test_seconds']:.1f}"
    return [label, *scores, *costs]


def markdown_table(rows: Rows) -> str:
    lines = [HEADINGS, ["---"] + ["---:"] * (len(HEADINGS) - 1), *(_cells(*row) for row in rows.items())]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _latex_table(title: str, rows: Rows, conditions: str) -> str:
    escape = str.maketrans(LATEX)
    heading, *body = (
        " & ".join(cell.translate(escape) for cell in cells) + r" \\"
        for cells in [HEADINGS, *(_cells(*row) for row in rows.items())]
    )
    columns = "l" + "r" * (len(HEADINGS) - 1)
    tabular = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", heading, r"\hline", *body, r"\hline", r"\end{tabular}"]
    caption = rf"\caption{{{title.capitalize()}. {conditions.translate(escape)}}}"
    fitted = [r"\resizebox{\textwidth}{!}{%", *tabular[:-1], tabular[-1] + "}"]
    return "\n".join([r"\begin{table*}", r"\centering", *fitted, caption, r"\end{table*}"])


def write_tables(folder: Path, results: Results, conditions: str) -> None:
    sections = [f"## {title.capitalize()}\n\n{markdown_table(rows)}" for title, rows in results.items()]
    write_whole(
        folder / "ablation.md", "\n\n".join([f"<!-- vlhsa format {FORMAT} -->\n{conditions}", *sections]) + "\n"
    )
    tables = [_latex_table(title, rows, conditions) for title, rows in results.items()]
    write_whole(
        folder / "ablation.tex",
        "\n\n".join([f"% vlhsa format {FORMAT}\n% Needs \\usepackage{{graphicx}}.", *tables]) + "\n",
    )
    flat = [
        {"table": title, "row": label, **summarise(runs), "conditions": conditions, "format": f"vlhsa-{FORMAT}"}
        for title, rows in results.items()
        for label, runs in rows.items()
    ]
    write_table(folder / "ablation.csv", list(flat[0]), flat)
