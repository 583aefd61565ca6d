"""The bundled model on whole, noisy, incomplete and large puzzles, through the public `vlhsa.solve`."""

import argparse
import dataclasses
import json
import time
from pathlib import Path

import numpy as np

import vlhsa
from vlhsa.pipeline.pictures.geometry import PRESETS, Geometry
from vlhsa.pipeline.pictures.images import is_picture
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import progress
from vlhsa.pipeline.scoring.metrics import calibration_error
from vlhsa.pipeline.sources.pictures import fit_picture


@dataclasses.dataclass(frozen=True)
class Trial:
    geometry: Geometry
    targets: str = ""
    noise: float = 0
    missing: int = 0
    strangers: int = 0
    hint: bool = True


FIVE, THREE = PRESETS["jpwleg-5"], PRESETS["jpwleg-3"]
TRIALS = {
    "5x5, gap 12": Trial(FIVE, "90 / 96"),
    "3x3, gap 48": Trial(THREE, "66 / 83"),
    "5x5, noise 4": Trial(FIVE, "Perfect 78", noise=4),
    "5x5, 3 missing": Trial(FIVE, "Piece 82", missing=3),
    "5x5, 2 strangers": Trial(FIVE, "rejected 85", strangers=2),
    "4x7, gap 12": Trial(Geometry((4, 7), 12, 3), "Piece 87"),
    "10x10, gap 4": Trial(Geometry((10, 10), 4, 1), "Piece 80, time 30"),
    "5x5, gap not given": Trial(FIVE, hint=False),
    "3x3, gap not given": Trial(THREE, hint=False),
}


def make_puzzle(trial: Trial, pictures: list[Path], index: int) -> tuple[np.ndarray, np.ndarray]:
    """Shuffled pieces, and their true positions with -1 for strangers."""
    rng, geometry = np.random.default_rng(index), trial.geometry
    truth = rng.permutation(geometry.cells)[trial.missing :]
    pieces = geometry.cut(fit_picture(pictures[index], geometry), rng)[truth]
    if trial.strangers:
        other = pictures[(index + rng.integers(1, len(pictures))) % len(pictures)]
        strangers = rng.permutation(geometry.cut(fit_picture(other, geometry), rng))[: trial.strangers]
        pieces, truth = np.concatenate([pieces, strangers]), np.append(truth, [-1] * trial.strangers)
    if trial.noise:
        pieces = rng.normal(pieces, trial.noise).round().clip(0, 255).astype(np.uint8)
    order = rng.permutation(len(pieces))
    return pieces[order], truth[order]


def run_trials(trials: dict[str, Trial], pictures: list[Path], model: str) -> dict[str, dict[str, float]]:
    """Trials take turns on each picture, so that their times can be compared."""
    found: dict[str, list[tuple[np.ndarray, np.ndarray, np.ndarray, float]]] = {name: [] for name in trials}
    vlhsa.solve(make_puzzle(Trial(THREE), pictures, 0)[0], grid=THREE.grid, model=model)
    for index in progress(range(len(pictures)), "Pictures"):
        for name, trial in trials.items():
            pieces, truth = make_puzzle(trial, pictures, index)
            started = time.perf_counter()
            solution = vlhsa.solve(
                pieces, grid=trial.geometry.grid, gap=trial.geometry.gap if trial.hint else None, model=model
            )
            seconds = time.perf_counter() - started
            answer, confidence = np.full(len(truth), -1), np.zeros(len(truth))
            for position, (row, column) in enumerate(np.ndindex(solution.grid)):
                if isinstance(piece := solution.layout[row][column], int):
                    answer[piece], confidence[piece] = position, solution.piece_confidence[row][column]
            found[name].append((truth, answer, confidence, seconds))
    return {name: summarise(*map(np.array, zip(*rows))) for name, rows in found.items()}


def summarise(truth: np.ndarray, answer: np.ndarray, confidence: np.ndarray, seconds: np.ndarray) -> dict[str, float]:
    right = truth == answer
    return {
        "perfect": 100 * right.all(1).mean(),
        "piece": 100 * right[truth >= 0].mean(),
        **({"rejected": 100 * right[truth < 0].mean()} if (truth < 0).any() else {}),
        "calibration": calibration_error(confidence[answer >= 0], right[answer >= 0]),
        "seconds": seconds.mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder with test/ and val/ subfolders")
    parser.add_argument("--split", default="test")
    parser.add_argument("--model", default="bundled")
    parser.add_argument("--work", type=Path, help="a jpwleg-3 work folder whose latest run adds the last row")
    parser.add_argument("--json", type=Path)
    arguments = parser.parse_args()
    pictures = sorted(filter(is_picture, (arguments.pictures / arguments.split).glob("*")))
    if len(pictures) < 2:
        parser.error(f"{arguments.pictures / arguments.split} must hold at least two pictures")
    keep_freed_memory()
    results = run_trials(TRIALS, pictures, arguments.model)
    targets = {name: trial.targets for name, trial in TRIALS.items()}
    unit = results["5x5, gap 12"]["seconds"]
    for row in results.values():
        row["time"] = row["seconds"] / unit
    if arguments.work:
        full = vlhsa.evaluate(arguments.work, center="free", split=arguments.split)
        name = f"run {full.details['model']['name']}"
        results[name] = {"perfect": full.perfect, "piece": full.piece, "calibration": full.details["calibration_error"]}
        targets[name] = "72 / 87"
    columns = ("perfect", "piece", "rejected", "calibration", "time")
    print(f"{len(pictures)} {arguments.split} pictures, free centre, per cent. Time is in 5x5 puzzles of {unit:.3f} s.")
    print(f"{'':20}" + "".join(f"{column:>12}" for column in columns) + "  target (and calibration 5)")
    for name, row in results.items():
        print(
            f"{name:20}" + "".join(f"{row[c]:12.1f}" if c in row else " " * 12 for c in columns) + f"  {targets[name]}"
        )
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
