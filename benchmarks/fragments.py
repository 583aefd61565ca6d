"""Free-form fragments and jigsaws, through the public `vlhsa.solve` with no hint. See docs/results.md."""

import argparse
import dataclasses
import json
import logging
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import ClassVar

import cv2
import numpy as np

import vlhsa
from vlhsa.pipeline.answers.canvas import square
from vlhsa.pipeline.pictures.generated import text_page
from vlhsa.pipeline.pictures.images import read_picture
from vlhsa.pipeline.pictures.masks import visible
from vlhsa.pipeline.pictures.tearing.painting import Torn, resurfaced, tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS, Style, random_style
from vlhsa.pipeline.pictures.tearing.table import lay_out
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.scoring.touching import mark_joins

from .cuts import load, spread_over

SURE = 0.8
# In pixels: how far apart the truths of two pictures lie.
FAR_APART = 10_000
HEADING = "| | puzzles | Joins | Precision | Perfect | Q_pos | CPU s | wrong joins | wrong answers | first three |"
# Each row's style, and whether its pieces lie on a table.
ROWS: dict[str, tuple[Style | None, bool]] = {name: (style, name == "jigsaw") for name, style in CONDITIONS.items()}
# Pictures and plaster, each broken in another way, as the wide family's excavated share is.
ROWS["excavated"] = None, False
ROWS["table"] = CONDITIONS["fringed"], True
ROWS["part-jigsaw"] = dataclasses.replace(CONDITIONS["jigsaw"], missing=16), True


@dataclasses.dataclass
class Tally:
    """Means over puzzles, and sums of joins."""

    model: ClassVar[str] = "bundled"
    marks: list[tuple[float, ...]] = dataclasses.field(default_factory=list)
    sure: list[bool] = dataclasses.field(default_factory=list)
    sure_answers: list[bool] = dataclasses.field(default_factory=list)
    in_first_three: list[bool] = dataclasses.field(default_factory=list)

    def add(self, torn: Torn, on_table: bool = False, seed: int = 0, reference: np.ndarray | None = None) -> None:
        with tempfile.TemporaryDirectory() as folder:
            laid, photo = lay_out(torn.pieces, np.random.default_rng(seed)) if on_table else None, Path(folder, "t.jpg")
            if laid:
                photo.write_bytes(laid.jpeg)
            started = time.process_time()
            try:
                solution = vlhsa.solve(photo if laid else torn.pieces, reference=reference, model=Tally.model)
            except vlhsa.VlhsaError as error:
                print(f"Refused, which counts as no join: {error}")
                self.marks.append((0, 100, 0, 0, time.process_time() - started))
                return
            seconds = time.process_time() - started
        corners = laid.corners if laid else np.zeros((len(torn.pieces), 2))
        which = _identified(torn, corners, solution) if laid else list(range(len(torn.pieces)))
        poses, groups = np.tile(np.eye(2, 3), (len(corners), 1, 1)), np.full(len(corners), -1)
        for pose in solution.poses:
            piece = which[pose["piece"]]
            poses[piece] = pose["matrix"] @ square(np.column_stack([np.eye(2), corners[piece]]))
            groups[piece] = pose["group"]
        joins = [(tuple(sorted(which[piece] for piece in join["pieces"])), join) for join in solution.joins]
        sure = [pair for pair, join in joins if join["confidence"] > SURE]
        marks = mark_joins(torn.pieces, torn.truth, poses, groups, sure)
        self.marks.append((marks.joins, marks.precision, marks.perfect, q_pos(torn, poses, groups), seconds))
        self.sure += [pair in marks.right for pair in sure]
        self.sure_answers += [marks.perfect > 0] * (solution.confidence > SURE)
        for piece in {piece for pair in marks.true for piece in pair}:
            self.in_first_three.append(not marks.true.isdisjoint([pair for pair, _ in joins if piece in pair][:3]))

    def row(self, name: str) -> str:
        figures = " | ".join(f"{value:.1f}" for value in np.mean(self.marks, axis=0))
        wrong = " | ".join(f"{len(sure) - sum(sure)} of {len(sure):,}" for sure in (self.sure, self.sure_answers))
        return f"| {name} | {len(self.marks)} | {figures} | {wrong} | {100 * np.mean(self.in_first_three):.0f} |"


def _identified(torn: Torn, corners: np.ndarray, solution: vlhsa.Solution) -> list[int]:
    """The scrap that lies nearest to each piece that was found."""
    middles = corners + [np.argwhere(visible(piece)).mean(0)[::-1] for piece in torn.pieces]
    return [int(np.linalg.norm(middles - one["center"], axis=1).argmin()) for one in solution.found or ()]


def q_pos(torn: Torn, poses: np.ndarray, groups: np.ndarray) -> float:
    """With the largest piece in its place, the share of the others' area that covers their own true places."""
    masks = [visible(piece).astype(np.uint8) for piece in torn.pieces]
    areas = [int(mask.sum()) for mask in masks]
    largest, covered = int(np.argmax(areas)), 0
    aligned = square(torn.truth[largest]) @ np.linalg.inv(square(poses[largest]))
    for piece, mask in enumerate(masks):
        if piece != largest and groups[piece] == groups[largest] >= 0:
            miss = np.linalg.inv(square(torn.truth[piece])) @ aligned @ square(poses[piece])
            covered += int((cv2.warpAffine(mask, miss[:2], mask.shape[::-1], flags=cv2.INTER_NEAREST) * mask).sum())
    return 100 * covered / (sum(areas) - areas[largest])


def generated(folder: Path, names: Iterable[str], count: int) -> Iterator[str]:
    for name in names:
        (style, on_table), tally = ROWS[name], Tally()
        for seed, path in enumerate(progress(spread_over(folder, count), name)):
            own = style or random_style(rng := np.random.default_rng(seed), excavated=1)
            picture = load(path) if style else resurfaced(load(path), own, rng)
            tally.add(tear(picture, own, np.random.default_rng(seed)), on_table, seed)
        yield tally.row(name)


def stacked(folder: Path, names: Iterable[str], count: int) -> Iterator[str]:
    """Two typed pages or two pictures, torn as one. For `hole`, one scrap of the second replaces its twin."""
    paths = spread_over(folder, count)
    for name in names:
        tally = Tally()
        for seed in progress(range(count), name):
            rng = np.random.default_rng(seed)
            sheets = [load(paths[seed - by]) if seed % 2 else np.asarray(text_page(rng)) for by in (0, 1)]
            upper, lower = (_turned(tear(one, Style(), np.random.default_rng(seed)), rng) for one in sheets)
            own, others = (np.s_[1:], np.s_[:1]) if name == "hole" else (np.s_[:], np.s_[:])
            truths = upper.truth[own], lower.truth[others] + [[0, 0, FAR_APART], [0, 0, 0]]
            tally.add(Torn(upper.pieces[own] + lower.pieces[others], np.concatenate(truths)))
        yield tally.row(name)


def _turned(torn: Torn, rng: np.random.Generator) -> Torn:
    """So that twins do not have the very same pixels along their edges."""
    pieces, truth = [], []
    for piece, matrix in zip(*torn):
        side, middle = round(np.hypot(*piece.shape[:2])), np.array(piece.shape[1::-1]) / 2
        turn = cv2.getRotationMatrix2D(middle.tolist(), rng.uniform(0, 360), 1)
        turn[:, 2] += side / 2 - middle
        turned = cv2.warpAffine(cv2.cvtColor(piece, cv2.COLOR_RGBA2mRGBA), turn, (side, side))
        pieces.append(cv2.cvtColor(turned, cv2.COLOR_mRGBA2RGBA))
        truth.append(matrix @ np.linalg.inv(square(turn)))
    return Torn(pieces, np.array(truth))


def given(folder: Path, names: Iterable[str]) -> Iterator[str]:
    """`truth.json` holds, for each folder of pieces and each file in it, the matrix to the whole."""
    truths = json.loads((folder / "truth.json").read_text())
    for name in names:
        tally = Tally()
        for puzzle in (key for key in truths if key.startswith(name)):
            pieces = [read_picture(folder / puzzle / file) for file in truths[puzzle]]
            tally.add(Torn(pieces, np.array(list(truths[puzzle].values()))))
        yield tally.row(name)


def torn_to_scale(picture: np.ndarray, style: Style, count: int, most: int, seed: int = 0) -> Torn:
    """Pieces have the size that the style gives them, and `most` cover the picture. Fewer are of its middle."""
    crop = np.array(picture.shape[:2]) * (count / most) ** 0.5
    (top, left), (bottom, right) = ((picture.shape[:2] + way * crop).astype(int) // 2 for way in (-1, 1))
    height, width = (crop * (count * np.prod(style.size) / style.pieces / crop.prod()) ** 0.5).round().astype(int)
    broken = dataclasses.replace(style, size=(int(width), int(height)), pieces=count)
    return tear(picture[top:bottom, left:right], broken, np.random.default_rng(seed))


def scale(path: Path, name: str, counts: list[int]) -> Iterator[str]:
    """A small puzzle's time is a matter of luck, so each size is torn as often as makes up half of the largest."""
    picture, seconds = load(path), []
    for count in counts:
        tally = Tally()
        for seed in range(max(1, max(counts) // count // 2)):
            tally.add(torn_to_scale(picture, CONDITIONS[name], count, max(counts), seed))
        seconds.append(np.mean(tally.marks, axis=0)[-1])
        yield tally.row(f"{count} pieces, {seconds[-1] / seconds[0]:.1f} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["generated", "stacked", "given", "scale"])
    parser.add_argument("path", type=Path, help="a folder of pictures or of puzzles; for scale, one large picture")
    parser.add_argument("names", nargs="*", help="rows; beginnings of puzzles' names; or for scale, a condition")
    parser.add_argument("--count", type=int, nargs="+", default=[100], help="of pictures; for scale, of pieces")
    parser.add_argument("--model", default=Tally.model)
    chosen = parser.parse_args()
    Tally.model = chosen.model
    keep_freed_memory()
    log.setLevel(logging.ERROR)
    # The first solve also loads the networks and the compiled loops.
    Tally().add(tear(np.full((9, 9, 3), 200, np.uint8), Style(size=(400, 300), pieces=4), np.random.default_rng(0)))
    print(HEADING)
    lines = {
        "generated": lambda: generated(chosen.path, chosen.names or ROWS, chosen.count[0]),
        "stacked": lambda: stacked(chosen.path, chosen.names or ["stack", "hole"], chosen.count[0]),
        "given": lambda: given(chosen.path, chosen.names),
        "scale": lambda: scale(chosen.path, (chosen.names or ["torn"])[0], chosen.count),
    }
    for line in lines[chosen.what]():
        print(line, flush=True)


if __name__ == "__main__":
    main()
