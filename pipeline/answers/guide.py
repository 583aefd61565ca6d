"""A copy of a photograph of loose pieces that numbers each one and says where it goes."""

from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..assembly.answer import HOLE, Answer
from ..intake.fragments import Found, Fragments
from ..pictures.images import on_white
from .legend import TOP, with_legend
from .style import DOUBTFUL

Color = tuple[int, int, int]
INK, DOUBT, PAPER = (0, 90, 200), (200, 0, 0), (255, 255, 255)


class _Mark(NamedTuple):
    where: Found
    text: str
    color: Color = DOUBT
    turn: int | None = None


def captions(answer: Answer, count: int) -> list[str]:
    """For each piece, its number and where it goes."""
    texts = [f"#{piece}\nspare" for piece in range(count)]
    for number, group in enumerate(answer.groups):
        cells = np.argwhere(group.board.cells != HOLE).tolist() if group.board else []
        for index, (piece, sure) in enumerate(zip(group.pieces.tolist(), group.piece_confidence.tolist())):
            lines = [f"#{piece}" + f" g{number}" * (len(answer.groups) > 1)]
            lines += ["r{} c{}".format(*cells[index])] if cells else []
            texts[piece] = "\n".join(lines) + "?" * (sure < DOUBTFUL)
    return texts


def write(pen: ImageDraw.ImageDraw, middle: tuple, text: str, color: Color, font: Any, height: int) -> None:
    label: dict[str, Any] = {"xy": middle, "text": text, "font": font, "anchor": "mm", "align": "center"}
    left, top, right, bottom = pen.multiline_textbbox(**label)
    pad = height / 4
    pen.rounded_rectangle((left - pad, top - pad, right + pad, bottom + pad), pad, PAPER)
    pen.multiline_text(**label, fill=color)


def draw_guides(fragments: Fragments, answer: Answer) -> list[Image.Image]:
    marks = [_Mark(*pair) for pair in zip(fragments.found, captions(answer, len(fragments.pieces)))]
    for group in answer.groups if marks else ():
        turns = group.board.turns[group.board.cells != HOLE].tolist() if group.board else [None] * len(group.pieces)
        for piece, sure, turn in zip(group.pieces.tolist(), group.piece_confidence.tolist(), turns):
            marks[piece] = marks[piece]._replace(color=DOUBT if sure < DOUBTFUL else INK, turn=turn)
    marks += [_Mark(one.found, "left out") for one in fragments.left_out if one.found]
    return [
        _marked(photograph, [mark for mark in marks if mark.where.photograph == index])
        for index, photograph in enumerate(fragments.photographs)
    ]


def _marked(photograph: np.ndarray, marks: list[_Mark]) -> Image.Image:
    """Each piece is outlined, and a bar with an arrowhead marks the side that goes at the top."""
    image = on_white(photograph).copy()
    pen, narrowest = ImageDraw.Draw(image), float(np.median([min(mark.where.size) for mark in marks] or 0))
    height = round(np.clip(narrowest / 7, max(11, min(narrowest / 4, max(image.size) / 60)), max(image.size) / 30 + 11))
    font, stroke = ImageFont.load_default(height), max(1, height // 8)
    for where, _, color, turn in marks:
        corners = _corners(where)
        pen.polygon(corners.ravel().tolist(), outline=color, width=stroke)
        if turn is not None:
            start, end = corners[turn], corners[(turn + 1) % 4]
            along, middle = (end - start) / np.linalg.norm(end - start) * height * 0.7, (start + end) / 2
            pen.line([*start, *end], color, 3 * stroke)
            pen.polygon([*(middle - along), *(middle + along), *(middle + (along[1], -along[0]))], color, PAPER)
    for where, text, color, _ in marks:
        write(pen, where.center, text, color, font, height)
    return with_legend(image, [mark.text for mark in marks], [TOP] * any(mark.turn is not None for mark in marks))


def _corners(where: Found) -> np.ndarray:
    """Clockwise from the straightened piece's top left."""
    cos, sin = np.cos(np.radians(where.angle)), np.sin(np.radians(where.angle))
    return np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * where.size / 2 @ [[cos, -sin], [sin, cos]] + where.center
