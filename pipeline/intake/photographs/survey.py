"""A look through all the pictures that were given: whether pieces lie in them, and which in each."""

from typing import NamedTuple

import numpy as np

from ...runtime.progress import progress
from ..cleaning.sides import sampled
from ..fragments import LeftOut
from ..hints import Hints
from ..loose import are_long
from .cutouts import UNLIKE, CutOut, cut_outs, own_cut_outs, passed_over
from .cutting import Cutting, fine_cutting, is_transparent, rough_cutting
from .light import light_of
from .shapes import NOTHING, Verdict

# So many pictures are looked at to tell whether any pieces lie in them.
SAMPLED = 5
# None do if this many of them hold none.
EMPTY = 2
# Nor do they below these log-odds.
HOPELESS = -7.0
# Below these, files of one piece each show no ground, and are taken whole.
GROUNDLESS = -1.0
# OpenCV resamples no longer picture.
LONGEST_SIDE = 32_000


class Sighted(NamedTuple):
    """What one picture holds."""

    cuts: list[CutOut]  # largest first
    left_out: list[LeftOut]
    light: np.ndarray | None = None


class Survey(NamedTuple):
    pictures: list[Sighted]
    verdicts: list[Verdict]  # of some or all of them
    sound: float  # the log-odds that pieces lie in them
    are_tables: bool  # or else each is the file of one piece


def survey(files: list[np.ndarray], hints: Hints) -> Survey | None:
    """None if no pieces lie in them. What the user insists on is looked for however unlikely it seems."""
    sample: dict[int, Cutting | None] = {}
    for file in sampled(files, SAMPLED):
        sample[id(file)] = _rough(file, hints)
        verdicts = [one.verdict if one else NOTHING for one in sample.values()]
        counts = [int(one.pieces.sum().round()) for one in verdicts]
        cut_out = len(files) > 1 and is_transparent(file)  # Somebody has taken it for a piece already.
        if counts.count(0) >= min(len(files), EMPTY) and not (hints.off_mosaic or cut_out):
            return None
    sound = float(np.mean([np.clip(one.sound, -8, 8) for one in verdicts]))
    whole_file = hints.lone and (counts[0] == 0 or sound < GROUNDLESS or is_transparent(files[0]))
    # A cluttered table looks unsound too, but is not long. What shows on unsound strips is their print.
    several = bool(np.median(counts) > 1.5) and not (sound < GROUNDLESS and are_long(files))
    are_tables = hints.of_tables or (len(files) == 1 and not whole_file) or several
    groundless = sound < GROUNDLESS and not (are_tables or hints.background)
    only_rectangles = groundless and hints.shape not in ("free", "jigsaw") and not is_transparent(files[0])
    if only_rectangles or (sound < HOPELESS and not hints.off_mosaic):
        return None
    pictures, fine = [], []
    for number, file in enumerate(progress(files, "Finding pieces") if files[1:] else files):
        if groundless or (not are_tables and is_transparent(file)):
            pictures.append(Sighted(own_cut_outs(file, number), []))
            continue
        rough = sample[id(file)] if id(file) in sample else _rough(file, hints)
        cutting = rough and fine_cutting(file, rough)
        pictures.append(_sighted(file, cutting, number, are_tables, len(files) > 1))
        fine += [cutting.verdict] if cutting and cutting.pieces else []
    sound = max(sound, float(np.mean([one.sound for one in fine or verdicts])))
    return Survey(pictures, fine or verdicts, sound, are_tables) if any(one.cuts for one in pictures) else None


def _rough(picture: np.ndarray, hints: Hints) -> Cutting | None:
    return rough_cutting(picture, hints.background) if max(picture.shape) <= LONGEST_SIDE else None


def _sighted(picture: np.ndarray, cutting: Cutting | None, number: int, is_table: bool, among: bool) -> Sighted:
    """A file of its own is a piece whatever it looks like: its likeliest patch, or else all of it."""
    pieces = cutting.pieces if cutting else []
    if cutting and cutting.patches and not (pieces or is_table) and cutting.verdict.sound > HOPELESS:
        pieces = [cutting.patches[int(np.argmax(cutting.verdict.pieces))]]
    if not (cutting and pieces):
        return Sighted([], [LeftOut("everything", UNLIKE)]) if is_table else Sighted(own_cut_outs(picture, number), [])
    light = light_of(cutting.matte.ground) if is_table and not is_transparent(picture) else None
    return Sighted(
        cut_outs(picture, cutting, pieces, number, is_table and among), passed_over(cutting, pieces, number), light
    )
