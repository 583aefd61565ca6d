"""The self-contained HTML report."""

import base64
import io
import json
from pathlib import Path

import jinja2
import numpy as np
from PIL import Image

from ...cache.atomic import write_whole
from ...cache.puzzles import Puzzles
from ...cache.versioned import FORMAT, Record
from ..pictures.geometry import Grid, join_mosaic
from ..pictures.images import on_white
from ..runtime.progress import progress
from ..scoring.metrics import METRICS
from ..scoring.outcomes import Outcome, piece_hits
from .charts import calibration_chart, curve_chart, error_chart
from .published import PUBLISHED
from .text import describe, percent

GALLERY_BYTES = 9_000_000
GALLERY_PUZZLES = 2500
LONGEST_CAPTION = 300
MOST_WORDS = 24
PIECE_SIZES = (96, 64, 48, 40, 32, 24, 20, 16, 12, 8, 4, 2)
TEMPLATES = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)


def write_report(path: Path, details: Record, outcomes: list[Outcome], puzzles: Puzzles, history: list[Record]) -> None:
    charts = {"How far off the answers are": error_chart(details["errors"])}
    if (error := details["calibration_error"]) is not None:
        rated = [one for one in outcomes if not np.isnan(one.confidence)]
        layouts = np.array([one.confidence for one in rated]), np.array([one.marks.wrong == 0 for one in rated])
        title = f"Calibration (piece error {error:.1f}%; area shows count)"
        charts[title] = calibration_chart(piece_hits(outcomes), layouts)
    if history:
        losses = {"training": ("train", "loss"), "validation": ("val", "loss")}
        accuracies = {"Piece": ("val", "piece"), "Perfect": ("val", "perfect")}
        charts["Loss in training"] = curve_chart(history, "Loss", losses)
        charts["Validation accuracy in training"] = curve_chart(history, "Accuracy (%)", accuracies, ceiling=100.5)
    shown = [
        outcomes[index] for index in np.linspace(0, len(outcomes) - 1, min(len(outcomes), GALLERY_PUZZLES), dtype=int)
    ]
    grid = details["data"]["grid"]
    cards = [_card(one, puzzles, grid, GALLERY_BYTES // len(shown)) for one in progress(shown, "Drawing the report")]
    page = TEMPLATES.get_template("report.html").render(
        format=FORMAT,
        details=details,
        facts=describe(details),
        metrics=METRICS,
        percent=percent,
        published=None if details.get("rotate") else PUBLISHED.get(details["data"]["kind"]),
        charts=charts,
        gallery={"grid": grid, "cards": cards},
    )
    write_whole(path, page)


def _word_attention(outcome: Outcome) -> list[tuple[str, str]]:
    """Each word, and one digit a slot for its attention relative to the piece that attends to it most."""
    if outcome.attention is None:
        return []
    words: list[tuple[str, np.ndarray]] = []
    for token, column in zip(outcome.words, outcome.attention.T.astype(np.float32)):
        if token.startswith("##") and words:
            words[-1] = words[-1][0] + token[2:], words[-1][1] + column
        elif any(map(str.isalnum, token)):
            words.append((token, column))
    levels = [(word, (9 * column / max(column.max(), 1e-9)).round().astype(int)) for word, column in words[:MOST_WORDS]]
    return [(word, "".join(map(str, digits))) for word, digits in levels]


def _card(outcome: Outcome, puzzles: Puzzles, grid: Grid, budget: int) -> Record:
    """The page draws all three views from one thumbnail of the truth, as large as the budget allows."""
    caption = outcome.caption or outcome.entry.caption
    card = {
        "source": outcome.entry.source,
        "category": outcome.entry.category,
        "caption": caption if len(caption) <= LONGEST_CAPTION else caption[:LONGEST_CAPTION] + "…",
        "truth": outcome.truth.tolist(),
        "answer": outcome.predicted.tolist(),
        "askew": np.flatnonzero((outcome.predicted == outcome.truth) & ~outcome.right).tolist(),
        "wrong": outcome.marks.wrong,
        "sure": None if np.isnan(outcome.confidence) else round(100 * outcome.confidence),
        "words": _word_attention(outcome),
    }
    room = (budget - len(json.dumps(card)) - 20) * 3 // 4
    solved = on_white(join_mosaic(puzzles.pieces(outcome.row)[np.argsort(puzzles.positions(outcome.row))], grid))
    # Sizes that would need under a tenth of a byte a pixel are not worth trying.
    sizes = [size for size in PIECE_SIZES if size * max(grid) <= 400 and size**2 * len(outcome.truth) <= 10 * room]
    for size in sizes or PIECE_SIZES[-1:]:
        buffer = io.BytesIO()
        solved.resize((size * grid[1], size * grid[0]), Image.Resampling.BOX).save(buffer, "WEBP", quality=55, method=2)
        if buffer.tell() <= room:
            break
    return card | {"picture": base64.b64encode(buffer.getvalue()).decode()}
