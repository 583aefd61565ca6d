"""A model's accuracy on each condition of pieces and each kind of picture, through the public `vlhsa.solve`."""

import argparse
import csv
import json
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import vlhsa
from vlhsa.pipeline.pictures.geometry import PRESETS, Geometry
from vlhsa.pipeline.pictures.images import is_picture
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import progress
from vlhsa.pipeline.scoring.metrics import calibration_error
from vlhsa.pipeline.scoring.verdict import Verdict, judge_turned

from .conditions import Condition, make_puzzle

FIVE, THREE = PRESETS["jpwleg-5"], PRESETS["jpwleg-3"]
WHOLE = {"5x5, gap 12": Condition(FIVE, hint=True), "3x3, gap 48": Condition(THREE, hint=True)}
CONDITIONS = WHOLE | {
    "5x5, noise 4": Condition(FIVE, hint=True, noise=4),
    "5x5, 3 missing": Condition(FIVE, hint=True, missing=3),
    "5x5, 2 strangers": Condition(FIVE, hint=True, strangers=2),
    "4x7, gap 12": Condition(Geometry((4, 7), 12, 3), hint=True),
    "7x7, gap 24": Condition(Geometry((7, 7), 24, 4), hint=True),
    "10x10, gap 4": Condition(Geometry((10, 10), 4, 1), hint=True),
    "5x5, gap not given": Condition(FIVE),
    "3x3, gap not given": Condition(THREE),
    "lit": Condition(FIVE, lit=True),
    "ragged": Condition(FIVE, ragged=True),
    "blob 3x3": Condition(PRESETS["gap-3"]),
    "blob 5x5": Condition(PRESETS["gap-5"]),
    "turned": Condition(FIVE, turned=True),
    "lit, ragged and turned": Condition(FIVE, lit=True, ragged=True, turned=True),
}
CLASSIC_CUTS = 5
CHANCE_DRAWS = 200
COLUMNS = (
    "puzzles",
    "perfect",
    "piece",
    "horizontal",
    "rejected",
    "upright",
    "calibration",
    "whole",
    "chance",
    "seconds",
)


class Row(NamedTuple):
    condition: Condition
    pictures: list[Path]
    cuts: int = 1


class Trial(NamedTuple):
    verdict: Verdict
    upright: bool
    piece_confidence: np.ndarray
    confidence: float
    seconds: float


def run_trial(row: Row, index: int, cut: int, model: str) -> Trial:
    condition, grid = row.condition, row.condition.geometry.grid
    pieces, truth, true_turns = make_puzzle(condition, row.pictures, index, cut)
    gap, started = condition.geometry.gap if condition.hint else None, time.process_time()
    solution = vlhsa.solve(pieces, grid=grid, gap=gap, rotate=condition.turned, model=model)
    seconds = time.process_time() - started
    answer, turns, confidence = np.full(len(truth), -1), np.zeros(len(truth), int), np.zeros(len(truth))
    for position, (r, c) in enumerate(np.ndindex(solution.grid)):
        if isinstance(piece := solution.layout[r][c], int):
            answer[piece], turns[piece] = position, solution.turns[r][c]
            confidence[piece] = solution.piece_confidence[r][c]
    verdict = Verdict(grid, truth, answer, np.zeros(len(truth), bool))
    if condition.turned:
        verdict = judge_turned(grid, answer, turns, truth, true_turns)
    return Trial(verdict, bool((turns == true_turns).all()), confidence, solution.confidence, seconds)


def error_by_chance(confidence: np.ndarray) -> float:
    """The mean calibration error that these confidences would show if each were exactly true."""
    draws = np.random.default_rng(0).random((CHANCE_DRAWS, len(confidence))) < confidence
    return float(np.mean([calibration_error(confidence, right) for right in draws]))


def summarise(condition: Condition, trials: list[Trial]) -> dict[str, float]:
    truth, answer, right = (np.array([getattr(t.verdict, k) for t in trials]) for k in ("truth", "predicted", "right"))
    confidence, perfect = np.array([trial.piece_confidence for trial in trials]), np.asarray(right.all(1))
    sure = np.array([trial.confidence for trial in trials])
    found = {
        "puzzles": len(trials),
        "perfect": 100 * perfect.mean(),
        "piece": 100 * right[truth >= 0].mean(),
        "calibration": calibration_error(confidence[answer >= 0], right[answer >= 0]),
        "whole": calibration_error(sure, perfect),
        "chance": error_by_chance(sure),
        "seconds": np.mean([trial.seconds for trial in trials]),
    }
    if condition.strangers:
        found["rejected"] = 100 * right[truth < 0].mean()
    elif not condition.missing:
        found["horizontal"] = np.mean([trial.verdict.marks().horizontal or 0 for trial in trials])
    if condition.turned and perfect.any():
        found["upright"] = 100 * np.array([trial.upright for trial in trials])[perfect].mean()
    return found


def pictures_in(folder: Path) -> list[Path]:
    if len(pictures := sorted(filter(is_picture, folder.glob("*")))) < 2:
        raise SystemExit(f"{folder}: must hold at least two pictures.")
    return pictures


def rows(arguments: argparse.Namespace) -> Iterator[tuple[str, Row]]:
    pictures = pictures_in(arguments.pictures / arguments.split)
    yield from ((name, Row(condition, pictures)) for name, condition in CONDITIONS.items())
    others: dict[str, list[Path]] = {}
    if arguments.everyday:
        with open(arguments.everyday / "metadata.csv", encoding="utf-8") as table:
            for line in csv.DictReader(table):
                if line["split"] == arguments.split:
                    others.setdefault(line["category"], []).append(arguments.everyday / line["file_name"])
    if arguments.classic and arguments.split == "test":
        others["classic"] = pictures_in(arguments.classic / "mit") + pictures_in(arguments.classic / "mcgill")
    for kind, pictures in others.items():
        for name, condition in WHOLE.items():
            yield f"{kind}, {name}", Row(condition, pictures, CLASSIC_CUTS if kind == "classic" else 1)


def show(name: str, figures: dict[str, Any]) -> None:
    digits = {"puzzles": 0, "seconds": 3}
    cells = (f"{figures[c]:12.{digits.get(c, 1)}f}" if c in figures else " " * 12 for c in COLUMNS)
    print(f"{name:28}{''.join(cells)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder with test/ and val/ subfolders")
    parser.add_argument("--everyday", type=Path, help="a folder whose metadata.csv gives splits and categories")
    parser.add_argument("--classic", type=Path, help="a folder with mit/ and mcgill/")
    parser.add_argument("--split", default="test")
    parser.add_argument("--model", default="bundled")
    parser.add_argument("--only", default="", help="a regular expression for the rows to run")
    parser.add_argument("--limit", type=int, help="the most pictures for a row, evenly spread")
    parser.add_argument("--work", type=Path, help="a work folder whose latest run adds the last row")
    parser.add_argument("--json", type=Path)
    arguments = parser.parse_args()
    keep_freed_memory()
    chosen = {name: row for name, row in rows(arguments) if re.search(arguments.only, name)}
    print(
        f"Split {arguments.split}, free centre, per cent. `upright` is the share of perfect answers the right way up;"
    )
    print("`calibration` and `whole` are the errors for pieces and layouts; `chance` is what true confidences")
    print("would show for `whole` on so few puzzles; `seconds` are a puzzle's CPU time.")
    print(f"{'':28}" + "".join(f"{column:>12}" for column in COLUMNS))
    results = {}
    for name, row in chosen.items():
        count = min(len(row.pictures), arguments.limit or len(row.pictures))
        indices = np.linspace(0, len(row.pictures) - 1, count).round().astype(int).tolist()
        run_trial(row, 0, 0, arguments.model)  # The first call loads and compiles.
        trials = [run_trial(row, i, cut, arguments.model) for i in progress(indices, name) for cut in range(row.cuts)]
        results[name] = summarise(row.condition, trials)
        show(name, results[name])
    if arguments.work:
        run = vlhsa.evaluate(arguments.work, center="free", split=arguments.split)
        name = f"run {run.details['model']['name']}"
        results[name] = {key: run.details[key] for key in COLUMNS[:3]} | {
            "calibration": run.details["calibration_error"]
        }
        show(name, results[name])
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
