"""Time, memory and accuracy from 25 to 10,000 pieces, on the classic test pictures, and how fast a solve starts."""

import argparse
import logging
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from vlhsa.pipeline.matching.loaded import Model, load_model
from vlhsa.pipeline.pictures.geometry import join_mosaic
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import log, progress

from .cuts import Cut, cut, load, neighbour_accuracy, pictures_in, rightly_placed
from .stages import answered, matched

GRIDS = [(5, 5), (10, 10), (18, 24), (25, 40), (50, 66), (100, 100)]
SIZE = 28
# A piece's size, the pixels worn from each of its sides, and whether it is turned.
CUTS = {
    "classic": {"28 px": (SIZE, 0, False)},
    "turned": {"28 px, turned": (SIZE, 0, True)},
    "worn": {"28 px, 2 px worn": (SIZE, 2, False)},
    "erosion": {"64 px, 7% erosion": (64, 2, False), "64 px, 14% erosion": (64, 4, False)},
}


class Result(NamedTuple):
    neighbour: float
    direct: float
    perfect: float
    scoring: float  # processor seconds in the network and the exact-edge measure
    search: float  # in all else


def solved(model: Model, truth: Cut, worn: int = 0, turned: bool = False) -> Result:
    """The grid and the gap are given. A turned puzzle may be turned as a whole."""
    grid, started = truth.cells.shape, time.process_time()
    matches = matched(model, truth.pieces, grid=grid, gap=2 * worn or None, rotate=turned)
    matches.scores.objective(grid, np.arange(len(truth.pieces)), {}, {})
    scored = time.process_time()
    board = answered(model, matches).board
    times = scored - started, time.process_time() - scored
    right = rightly_placed(truth, *board, turned)
    perfect = float(right.all())
    return Result(100 * neighbour_accuracy(truth, *board), 100 * right.mean(), perfect, *times)


def accuracy(model: Model, classic: Path, part: str) -> None:
    for name, (size, worn, turned) in CUTS[part].items():
        for folder in ("mit", "mcgill", "large")[: {"classic": 3, "worn": 1}.get(part, 2)]:
            paths = list(enumerate(pictures_in(classic / folder)))
            cuts = (cut(load(path), size, seed, worn, turned) for seed, path in progress(paths, folder))
            mean = Result(*np.mean([solved(model, truth, worn, turned) for truth in cuts], axis=0))
            print(
                f"{folder:8}{name:20}neighbour {mean.neighbour:5.1f}  direct {mean.direct:5.1f}  "
                f"perfect {mean.perfect * len(paths):2.0f} of {len(paths)}  seconds {mean.scoring + mean.search:.2f}",
                flush=True,
            )


def growth(model: Model, classic: Path, plot: Path | None) -> None:
    """The largest picture, scaled to each grid. Unworn pieces mostly skip the network, and worn ones cannot."""
    path, curves = pictures_in(classic / "large")[-1], {}
    for name, worn in (("unworn", 0), ("1 px worn", 1)):
        print(f"{name}\npieces  seconds  scoring  search / scoring  neighbour")
        results = {}
        for rows, columns in GRIDS:
            pieces, truth = rows * columns, cut(load(path, (rows * SIZE, columns * SIZE)), SIZE, 0, worn)
            results[pieces] = mean = Result(*np.mean([solved(model, truth, worn) for _ in range(1 + 200 // pieces)], 0))
            seconds, share = mean.scoring + mean.search, mean.search / mean.scoring
            print(f"{pieces:6,}{seconds:9.2f}{mean.scoring:9.2f}{share:18.2f}{mean.neighbour:11.1f}", flush=True)
        for few, many in ((100, 1000), (1000, 10000)):
            print(f"{many:,} over {few:,} pieces: {sum(results[many][3:]) / sum(results[few][3:]):.1f} times as long")
        curves[name] = np.array(list(results.values()))
    if plot:
        draw(curves, plot)


def draw(curves: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    figure, pieces = Figure((8, 3), layout="constrained"), [rows * columns for rows, columns in GRIDS]
    times, accuracies = figure.subplots(1, 2, sharex=True)
    for (name, results), style in zip(curves.items(), ("o-", "s--")):
        table = Result(*results.T)
        times.loglog(pieces, table.scoring + table.search, style, label=name)
        accuracies.semilogx(pieces, table.neighbour, style, clip_on=False)
    times.set(xlabel="pieces", ylabel="processor seconds")
    times.yaxis.set_major_formatter("{x:g}")
    times.legend(frameon=False)
    accuracies.set(xlabel="pieces", ylabel="neighbour accuracy, %", ylim=(min(90, accuracies.get_ylim()[0]), 100))
    accuracies.set_xticks(pieces, [f"{count:,}" for count in pieces])
    for axes in (times, accuracies):
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params("x", which="both", labelsize=8, bottom=False)
    figure.savefig(path, dpi=110)


def child(*arguments: str | Path, **environment: str) -> tuple[float, float]:
    """The processor seconds and peak gigabytes of one Python process."""
    process = subprocess.Popen(
        [sys.executable, *arguments], env=os.environ | environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: python {' '.join(map(str, arguments))}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def command(truth: Cut, folder: Path, model: str) -> list[str | Path]:
    """The arguments that solve these pieces, saved as a mosaic."""
    Image.fromarray(join_mosaic(np.stack(truth.pieces), truth.cells.shape)).save(folder / "mosaic.png")
    options = ["--grid", "x".join(map(str, truth.cells.shape)), "--model", model, "--out", str(folder / "solved.png")]
    return ["-c", "from vlhsa.cli import main; main()", "solve", folder / "mosaic.png", *options]


def start(classic: Path, model: str) -> None:
    truth = cut(load(pictures_in(classic / "mcgill")[0], (540, 540)), 108, 0, worn=6)
    with tempfile.TemporaryDirectory() as folder:
        solve = command(truth, Path(folder), model)
        first = child(*solve, NUMBA_CACHE_DIR=folder)[0]
        pairs = [(child("-c", "import torch")[0], child(*solve, NUMBA_CACHE_DIR=folder)[0]) for _ in range(5)]
    bare, warm = map(statistics.median, zip(*pairs))
    print(f"A 5x5 with gap 12 over importing torch ({bare:.2f} s): {warm / bare:.2f} warm, {first / bare:.2f} at first")


def memory(classic: Path, model: str) -> None:
    """Worn pieces need the most, as all of them pass through the network."""
    picture = load(pictures_in(classic / "large")[-1], (100 * SIZE, 100 * SIZE))
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = child(*command(cut(picture, SIZE, 0, worn=1), Path(folder), model), "--gap", "2")
    print(f"10,000 worn pieces: {peak:.2f} GB at the peak, {seconds:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classic", type=Path, help="a folder with mit/, mcgill/ and large/")
    parser.add_argument("--parts", nargs="+", choices=[*CUTS, "growth", "start", "memory"], help="by default, all")
    parser.add_argument("--model", default="bundled")
    parser.add_argument("--plot", type=Path, help="where to draw time and accuracy against size")
    arguments = parser.parse_args()
    classic, name = arguments.classic, arguments.model
    if not all(pictures_in(classic / folder) for folder in ("mit", "mcgill", "large")):
        parser.error(f"{classic} must hold pictures in mit/, mcgill/ and large/")
    log.setLevel(logging.ERROR)
    keep_freed_memory()
    model = load_model(name, None)
    # Noise is in doubt everywhere, so it loads all that a search can need.
    solved(model, cut(np.random.default_rng(0).integers(256, size=(64, 64, 3), dtype=np.uint8), 8, 0))
    others: dict[str, Callable[[], None]] = {
        "growth": lambda: growth(model, classic, arguments.plot),
        "start": lambda: start(classic, name),
        "memory": lambda: memory(classic, name),
    }
    for part in arguments.parts or [*CUTS, *others]:
        accuracy(model, classic, part) if part in CUTS else others[part]()


if __name__ == "__main__":
    main()
