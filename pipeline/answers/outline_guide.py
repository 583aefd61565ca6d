"""Guides to fragments that keep their outlines: the photographs, and the assembled picture with the same numbers."""

from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..assembly.answer import Answer, Group
from ..intake.fragments import Fragments
from ..pictures.built import built_part
from ..pictures.images import on_white
from ..pictures.masks import visible
from .canvas import Canvas, square
from .free_picture import middle_of, outline_of
from .guide import DOUBT, PAPER, Color, captions, write
from .legend import ARROW, TOP, with_legend
from .style import DOUBTFUL

# Pictures are scaled until the usual piece is within these widths, in pixels.
WIDTHS = (130, 260)
# Letters are this share of that width.
LETTER = 0.145
# A guide is enlarged to no longer a side than this.
LONGEST = 12_000
GROUP_INKS = [(0, 90, 200), (0, 125, 60), (140, 40, 170), (170, 95, 0), (0, 120, 135), (70, 70, 70)]
# A jigsaw piece's top side is what lies within these degrees of up, seen from its middle.
TOP_SIDE = 40
# Turns are given to so many degrees.
TURN_STEP = 5
# The share of white in a photograph that only shows where pieces go.
PALER = 0.6


class _Mark(NamedTuple):
    outline: np.ndarray  # (x, y, 1), in the piece's pixels
    middle: np.ndarray
    text: str
    color: Color
    up: np.ndarray | None  # in the piece's pixels


# A mark, and the matrix from its piece to a picture.
Laid = tuple[_Mark, np.ndarray]


def draw_outline_guides(fragments: Fragments, answer: Answer, canvas: Canvas) -> list[Image.Image]:
    texts, matrices = captions(answer, len(fragments.pieces)), fragments.matrices()
    marks = [_Mark(outline_of(one), middle_of(one), text, DOUBT, None) for one, text in zip(fragments.pieces, texts)]
    placed = [
        (piece, GROUP_INKS[number % len(GROUP_INKS)] if sure >= DOUBTFUL else DOUBT)
        for number, group in enumerate(answer.groups)
        for piece, sure in zip(group.pieces.tolist(), group.piece_confidence.tolist())
    ]
    for (piece, color), pose in zip(placed, canvas.poses):
        marks[piece] = marks[piece]._replace(color=color, up=np.linalg.solve(pose[:, :2], (0, -1)))
    width = float(np.median([visible(piece).sum() for piece in fragments.pieces])) ** 0.5
    drawn = [piece for piece, _ in placed] + list(answer.unplaced)
    laid = [(marks[piece]._replace(up=None), pose) for piece, pose in zip(drawn, canvas.poses)]
    assembled, going = on_white(np.asarray(canvas.image())), _beside_built(fragments, answer.groups[0], canvas)
    for piece, pose in list(going.items())[1:]:
        marks[piece] = marks[piece]._replace(text=f"{marks[piece].text}\n{_turning(matrices[piece], pose)}")
    guides = []
    for index, photograph in enumerate(fragments.photographs):
        own = [piece for piece, found in enumerate(fragments.found) if found.photograph == index]
        own_width = width * abs(np.linalg.det(matrices[own, :, :2]).mean()) ** 0.5 if own else width
        left_out = [one.found.center for one in fragments.left_out if one.found and one.found.photograph == index]
        shown, image = [(marks[piece], matrices[piece]) for piece in own], on_white(photograph)
        if going and next(iter(going)) in own:
            places = [(laid[drawn.index(piece)][0], pose) for piece, pose in list(going.items())[1:]]
            image, shown, left_out = _with_places(image, shown, left_out, places)
        guides.append(_marked(image, own_width, shown, left_out, answer.groups[0].board is not None))
    return [*guides, _marked(assembled, width, laid, [], False)]


def _beside_built(fragments: Fragments, group: Group, canvas: Canvas) -> dict[int, np.ndarray]:
    """If the group has a built part, that and then the other pieces, each with its matrix to that part's photograph."""
    if (built := built_part([fragments.pieces[piece] for piece in group.pieces])) is None:
        return {}
    to_photograph = fragments.matrices()[group.pieces[built]] @ np.linalg.inv(square(canvas.poses[built]))
    order = sorted(range(len(group.pieces)), key=lambda member: member != built)
    return {int(group.pieces[member]): to_photograph @ square(canvas.poses[member]) for member in order}


def _turning(lying: np.ndarray, going: np.ndarray) -> str:
    degrees = round(np.angle(complex(*going[:, 0]) / complex(*lying[:, 0]), deg=True) / TURN_STEP) * TURN_STEP
    return f"{abs(degrees)}° {'right' if degrees > 0 else 'left'}" if degrees else "no turn"


def _with_places(
    image: Image.Image, shown: list[Laid], left_out: list, places: list[Laid]
) -> tuple[Image.Image, list[Laid], list]:
    """The places are marked on the photograph, or on a paler copy below it if one would cover a piece or its edge."""
    taken = np.pad(np.zeros((image.height - 2, image.width - 2), np.uint8), 1, constant_values=1)
    rings = [(mark.outline @ matrix.T).astype(np.int32) for mark, matrix in shown]
    # The built part is the largest, and has room inside its outline.
    cv2.fillPoly(taken, sorted(rings, key=cv2.contourArea)[:-1], [1])
    points = np.concatenate([mark.outline @ matrix.T for mark, matrix in places]).astype(int)
    if not taken[tuple(points.clip(0, np.subtract(image.size, 1)).T[::-1])].any():
        return image, shown + places, left_out
    (left, top), (right, bottom) = np.minimum(points.min(0) - 9, 0), np.maximum(points.max(0) + 9, image.size)
    both = Image.new("RGB", (right - left, image.height + bottom - top), PAPER)
    both.paste(image, (-left, 0))
    both.paste(Image.blend(image, Image.new("RGB", image.size, PAPER), PALER), (-left, image.height - top))
    moved = [(mark, matrix + [[0, 0, -left], [0, 0, 0]]) for mark, matrix in shown]
    moved += [(mark, matrix + [[0, 0, -left], [0, 0, image.height - top]]) for mark, matrix in places]
    return both, moved, [(x - left, y) for x, y in left_out]


def _marked(image: Image.Image, width: float, marks: list[Laid], left_out: list, top_sides: bool) -> Image.Image:
    scale = min(float(np.clip(width, *WIDTHS)) / width, LONGEST / max(image.size))
    image = image.resize((round(image.width * scale), round(image.height * scale)))
    pen, height = ImageDraw.Draw(image), max(9, round(LETTER * width * scale))
    font, stroke = ImageFont.load_default(height), max(2, height // 10)
    for mark, matrix in marks:
        outline, middle = (((points @ matrix.T + 0.5) * scale) @ [1, 1j] for points in (mark.outline, mark.middle))
        _line(pen, np.append(outline, outline[0]), mark.color, stroke)
        if mark.up is not None:
            up = np.exp(1j * np.angle(complex(*matrix[:, :2] @ mark.up)))
            if top_sides:
                _top_side(pen, outline, np.abs(np.angle((outline - middle) / up, deg=True)) < TOP_SIDE, mark, stroke)
            _line(pen, middle + up * height * np.array([0, 2.1]), mark.color, 2 * stroke)
            pen.polygon(
                _flat(middle + up * height * np.array([3, 2 + 0.55j, 2 - 0.55j])), mark.color, PAPER, stroke // 2
            )
    for mark, matrix in marks:
        write(pen, tuple((matrix @ mark.middle + 0.5) * scale), mark.text, mark.color, font, height)
    for x, y in left_out:
        write(pen, (x * scale, y * scale), "left out", DOUBT, font, height)
    drawn = [ARROW] + [TOP] * top_sides if any(mark.up is not None for mark, _ in marks) else []
    return with_legend(image, [mark.text for mark, _ in marks] + ["left out"] * len(left_out), drawn)


def _flat(points: np.ndarray) -> list[float]:
    return np.column_stack([points.real, points.imag]).ravel().tolist()


def _line(pen: ImageDraw.ImageDraw, points: np.ndarray, color: Color, width: int) -> None:
    """Edged with white, so that it shows on any ground."""
    for ink, thickness in ((PAPER, width + 2), (color, width)):
        pen.line(_flat(np.append(points[:-1:2], points[-1])), ink, thickness)


def _top_side(pen: ImageDraw.ImageDraw, outline: np.ndarray, on_top: np.ndarray, mark: _Mark, stroke: int) -> None:
    for ink, radius in ((PAPER, 2 * stroke + 1), (mark.color, 2 * stroke)):
        for point in outline[on_top].tolist():
            pen.circle((point.real, point.imag), radius, ink)
