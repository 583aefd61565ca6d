"""A run's gain over the bundled model on the same puzzles of its work folder, with paired 95% intervals."""

import argparse
import csv
import tempfile
from pathlib import Path

import numpy as np

import vlhsa
from vlhsa.pipeline.scoring.paired import paired_interval

METRICS = ("perfect", "piece")


def marked(
    work: Path, model: str | Path | None, split: str, captions: str = "cached", center: str = "free"
) -> tuple[vlhsa.Evaluation, np.ndarray]:
    """With each puzzle's Perfect and Piece, as (puzzles, 2)."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "puzzles.csv")
        evaluation = vlhsa.evaluate(work, model=model, split=split, center=center, captions=captions, csv=table)
        with open(table, encoding="utf-8-sig") as file:
            return evaluation, np.array([[float(row[name]) for name in METRICS] for row in csv.DictReader(file)])


def show_gain(names: tuple[str, str], first: np.ndarray, second: np.ndarray) -> None:
    for metric, one, other in zip(METRICS, first.T, second.T):
        gains = one - other
        low, high = paired_interval(gains)
        print(
            f"{metric:8}{names[0]} {one.mean():.1f}, {names[1]} {other.mean():.1f}, "
            f"gain {gains.mean():.1f} ({low:.1f} to {high:.1f}) on {len(gains)} puzzles",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--model", help="by default, the latest run")
    parser.add_argument("--over", default="bundled")
    parser.add_argument("--split", default="test")
    parser.add_argument("--center", default="free")
    arguments = parser.parse_args()
    models = (arguments.model, arguments.over)
    scores = (marked(arguments.work, model, arguments.split, center=arguments.center)[1] for model in models)
    show_gain((arguments.model or "latest run", arguments.over), *scores)


if __name__ == "__main__":
    main()
