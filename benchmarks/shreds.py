"""How well strips and shreds come back: `python -m benchmarks.shreds real|strips|cross-cut FOLDER`.

`real` takes S-Marques or S-ISRI-OCR as they are downloaded: every folder named `strips` under FOLDER is a page, whose
files sort from left to right. If FOLDER holds a truth.json, that lists each page's folder and files instead.
The other two shred the pages of FOLDER, such as the test/ of `benchmarks.pages`, and throw away the blank pieces.
The solver gets the pixels alone, shuffled.
"""

import argparse
import itertools
import json
import resource
import time
from pathlib import Path
from typing import Any

import cv2
import numpy as np

import vlhsa
from vlhsa.pipeline.pictures.images import is_picture, on_white, read_picture
from vlhsa.pipeline.pictures.masks import visible
from vlhsa.pipeline.pictures.tearing.painting import Torn
from vlhsa.pipeline.pictures.tearing.shredder import APART, piled, shred
from vlhsa.pipeline.scoring.neighbours import mark_neighbours, middle
from vlhsa.pipeline.scoring.torn import straight

PUBLISHED = "Paixão et al., by order alone: 94.58% on single pages, and 97.22% on S-ISRI-OCR's 505 strips in one pile."
SURE = 0.8
PILE = 500
# The real strips lie on a ground darker than this grey level.
GROUND = 64
# Ink is darker than this one.
INK = 128


def real_pages(folder: Path) -> dict[str, list[Path]]:
    if (folder / "truth.json").exists():
        listed = json.loads((folder / "truth.json").read_text())
        return {name: [folder / name / file for file in files] for name, files in listed.items()}
    return {page.parent.name: sorted(filter(is_picture, page.iterdir())) for page in sorted(folder.rglob("strips"))}


def masked(piece: np.ndarray) -> np.ndarray:
    """For the marks alone."""
    return piece if piece.shape[2] == 4 else np.dstack([piece, (piece[..., 1] > GROUND) * np.uint8(255)])


def side_by_side(files: list[Path]) -> Torn:
    strips = [np.asarray(on_white(read_picture(file))) for file in files]
    breadth = np.median([visible(masked(strip)).sum() / len(strip) for strip in strips])
    shifts = [[place * breadth, 0] - middle(masked(strip))[:2] for place, strip in enumerate(strips)]
    return Torn(strips, np.array([np.column_stack([np.eye(2), shift]) for shift in shifts]))


def shredded(file: Path, geometry: str, rng: np.random.Generator, zoom: float = 1) -> Torn:
    page = np.asarray(on_white(read_picture(file)))
    pieces, truth = shred(cv2.resize(page, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC), geometry, rng)
    inked = [at for at, piece in enumerate(pieces) if (piece[..., 1][visible(piece)] < INK).sum() > 30]
    return Torn([pieces[at] for at in inked], truth[inked])


def tossed(page: Torn, rng: np.random.Generator) -> Torn:
    pieces, truth = list(page.pieces), page.truth.copy()
    for at in np.flatnonzero(rng.integers(2, size=len(pieces))):
        height, width = pieces[at].shape[:2]
        pieces[at], truth[at] = (
            np.rot90(pieces[at], 2),
            truth[at] @ [[-1, 0, width - 1], [0, -1, height - 1], [0, 0, 1]],
        )
    return Torn(pieces, truth)


def filled(pages: list[Torn], folder: Path | None, rng: np.random.Generator) -> tuple[str, Torn]:
    """A pile and its name. Drawn pages are at the real strips' 300 dpi, and like most of those have no mask."""
    for file in sorted(folder.glob("typed-*")) if folder else ():
        if sum(len(page.pieces) for page in pages) < PILE:
            pieces, truth = straight(shredded(file, "strips", rng, 1.5))
            pages.append(Torn([np.asarray(on_white(piece)) for piece in pieces], truth))
    return f"a pile of {sum(len(page.pieces) for page in pages)} from {len(pages)} pages", piled(pages)


def counts(page: Torn, options: dict[str, Any], rng: np.random.Generator) -> np.ndarray:
    """Right and all, for neighbours, order alone, sure joins and the way up. Then the seconds, and 1."""
    order, started = rng.permutation(len(page.pieces)), time.process_time()
    pieces, truth = [page.pieces[at] for at in order], page.truth[order]
    solution, seconds = vlhsa.solve(pieces, **options), time.process_time() - started
    poses, groups = np.tile(np.eye(2, 3), (len(pieces), 1, 1)), np.full(len(pieces), -1)
    for pose in solution.poses:
        poses[pose["piece"]], groups[pose["piece"]] = pose["matrix"], pose["group"]
    sure = [join["pieces"] for join in solution.joins if join["used"] and join["confidence"] > SURE]
    marks = mark_neighbours(list(map(masked, pieces)), truth, poses, groups, sure)
    middles = np.array([middle(masked(piece)) for piece in pieces])
    seen, real = (np.einsum("nj,nj->n", by[:, 0], middles) for by in (poses, truth))
    # As published: all in one row, where the step from any page's last strip to another's first is right too.
    true_row, row = real.argsort().tolist(), np.lexsort((seen, groups)).tolist()
    breaks = np.flatnonzero(np.diff(real[true_row]) > APART / 2)
    steps = itertools.product([true_row[at] for at in (*breaks, -1)], [true_row[at] for at in (0, *breaks + 1)])
    good = {*itertools.pairwise(true_row), *(steps if len(breaks) else ())}
    upright = np.median((poses[:, 0, 0] * truth[:, 0, 0])[groups == 0]) > 0.5
    return np.array([
        (len(marks.true & marks.right), len(marks.true)),
        (sum(pair in good for pair in itertools.pairwise(row)), len(row) - 1),
        (len(marks.made & marks.right), len(marks.made)),
        (upright, 1),
        (seconds, 1),
    ])  # fmt: skip


def show(name: str, found: np.ndarray) -> None:
    neighbours, order, sure, upright, seconds = found[:, 0] / found[:, 1].clip(1)
    print(
        f"| {name} | {neighbours:.1%} | {order:.1%} | {sure:.1%} of {found[2, 1]:.0f} | {upright:.0%} | {seconds:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", choices=["real", "strips", "cross-cut"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--match", default="", help="only pages with this in their name")
    parser.add_argument("--pages", type=int, help="only so many")
    parser.add_argument("--toss", action="store_true", help="turn each strip upside down by a coin's toss")
    parser.add_argument("--pile", action="store_true", help="solve all pages as one")
    parser.add_argument("--fill", type=Path, help=f"drawn pages whose strips fill a pile up to {PILE}")
    parser.add_argument("--shape", help="as for `vlhsa solve`")
    parser.add_argument("--model", default="bundled")
    given, rng = parser.parse_args(), np.random.default_rng(0)
    if real := given.data == "real":
        files = real_pages(given.folder)
    else:
        files = {file.stem: [file] for file in sorted(filter(is_picture, given.folder.iterdir()))}
    names = [name for name in files if given.match in name][: given.pages]
    pages = (side_by_side(files[name]) if real else shredded(files[name][0], given.data, rng) for name in names)
    pages = (tossed(page, rng) if given.toss else page for page in pages)
    print("| pages | neighbours | order alone | joins over 80% that are right | upright | core-seconds |")
    print("|---|---:|---:|---:|---:|---:|")
    found = []
    for name, page in [filled(list(pages), given.fill, rng)] if given.pile else zip(names, pages):
        found.append(counts(page, {"shape": given.shape, "model": given.model}, rng))
        show(name, found[-1])
    if not given.pile:
        show(f"all {len(names)}", np.sum(found, 0))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Peak memory: {peak:.1f} GB, with the benchmark's own copies of the pieces.")
    if real:
        print(PUBLISHED)


if __name__ == "__main__":
    main()
