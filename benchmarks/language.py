"""A positive control for language: collages that no eye can put in order, with captions that state their layout."""

import argparse
import csv
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageColor
from skimage.color import rgb2lab

import vlhsa
from vlhsa.pipeline.pictures.geometry import PIECE, join_mosaic
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import progress

from .cuts import load, pictures_in
from .gain import marked, show_gain

GRID = (3, 3)
PLACES = ("top left", "top", "top right", "left", "centre", "right", "bottom left", "bottom", "bottom right")
COLORS = {
    "black": "#181614",
    "dark": "#403c38",
    "grey": "#808080",
    "silver": "#b4b4b2",
    "white": "#e6e4e0",
    "cream": "#d8c8a8",
    "tan": "#ac9470",
    "brown": "#705434",
    "gold": "#c09840",
    "red": "#a04830",
    "green": "#607050",
    "blue": "#607c9c",
}
LEVELS = ("token_alignment", "region_alignment", "global_alignment")
PAPER: dict[str, Any] = {"features": "none", "epochs": 24}
# Each variant's recipe and settings. A collage that was cut afresh would no longer fit its caption.
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "paper": ("paper-small", PAPER),
    "second_regions": ("paper-small", PAPER | {"second_regions": True}),
    **{level: ("paper-small", PAPER | dict.fromkeys(set(LEVELS) - {level}, False)) for level in LEVELS},
    "fast": ("fast", {"fresh_share": 0, "wear": 0, "layout_share": 0}),
    "best": ("best", {"layout_share": 0, "epochs": 6}),
}


def layout_caption(picture: np.ndarray) -> str:
    """Names the mean colour of each cell of a solved picture."""
    means = picture.reshape(GRID[0], PIECE, GRID[1], PIECE, 3).mean((1, 3)).reshape(-1, 1, 3)
    palette = np.array([[ImageColor.getrgb(code) for code in COLORS.values()]])
    nearest = np.linalg.norm(rgb2lab(means / 255) - rgb2lab(palette / 255), axis=-1).argmin(1)
    return ", ".join(f"{list(COLORS)[color]} at the {place}" for color, place in zip(nearest, PLACES))


def write_collages(pictures: Path, folder: Path) -> None:
    """As many as there are pictures. Each cell is a piece of another picture of the same split."""
    rows = []
    for seed, split in enumerate(("train", "val", "test")):
        rng, pieces = np.random.default_rng(seed), []
        (folder / split).mkdir(parents=True, exist_ok=True)
        for path in progress(pictures_in(pictures / split), f"Reading {split}"):
            top, left = rng.integers(2 * PIECE, size=2)
            pieces.append(load(path, (3 * PIECE, 3 * PIECE))[top : top + PIECE, left : left + PIECE].copy())
        for index in range(len(pieces)):
            collage = join_mosaic(np.stack([pieces[i] for i in rng.choice(len(pieces), len(PLACES), False)]), GRID)
            Image.fromarray(collage).save(folder / split / f"{index}.png", compress_level=1)
            rows.append((f"{split}/{index}.png", layout_caption(collage)))
    with open(folder / "metadata.csv", "w", encoding="utf-8", newline="") as table:
        csv.writer(table).writerows([("file_name", "caption"), *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder with train/, val/ and test/ subfolders")
    parser.add_argument("folder", type=Path, help="where to keep the collages and their work folder")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--epochs", type=int, help="for every variant")
    parser.add_argument("--split", default="test")
    arguments = parser.parse_args()
    collages, work = arguments.folder / "collages", arguments.folder / "work"
    keep_freed_memory()
    if not (collages / "metadata.csv").exists():
        write_collages(arguments.pictures, collages)
    vlhsa.prepare(collages, work, grid=GRID, gap=0, jitter=0)
    vlhsa.caption(work, encoders="light")
    # `fast` and `best` read the piece encoder, and colours need few tokens.
    vlhsa.extract_features(work, input_size=28, tokens=True)
    for name in arguments.variants:
        recipe, settings = VARIANTS[name]
        settings = settings | {"color_jitter": 0} | ({"epochs": arguments.epochs} if arguments.epochs else {})
        run = vlhsa.train(work, recipe=recipe, settings=settings)
        print(name)
        own, other = (marked(work, run, arguments.split, captions)[1] for captions in ("cached", "other"))
        show_gain(("own caption", "another's"), own, other)


if __name__ == "__main__":
    main()
