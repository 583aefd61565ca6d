"""`--explain`: a picture of what each stage saw."""

import collections
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..assembly.answer import Answer, Join
from ..intake.fragments import Fragments
from .canvas import Canvas, corners
from .picture_files import free_name, mark_of, save_picture
from .solution import draw
from .style import Style

WIDTH, LETTER, LEAST_CELL, MOST_CELL = 1400, 14, 48, 160
MOST_PIECES, MOST_ROWS, MOST_PARTNERS = 1000, 24, 8
# No picture is likely to have this colour, so it shows where a piece is masked.
MASKED = (255, 190, 255)
INK, DOUBT, SURE = (0, 90, 200), (220, 0, 0), (0, 160, 60)
Color = tuple[int, int, int]


def explain_reading(folder: Path, fragments: Fragments, seen: list[np.ndarray], readings: Sequence[str] = ()) -> None:
    """`seen` are the pieces as the matcher gets them, and `readings` a line for each that was proposed."""
    listed = "\n".join(["The readings that were proposed, each with its chance. The first was kept.", *readings])
    if readings:
        _save(folder / "0-readings.png", fragments, Image.new("RGB", (WIDTH, 1), "white"), listed)
    files = [fragments.tiling.surround.picture] if fragments.tiling.surround else list(fragments.photographs)
    summary = f"{fragments.description}: {fragments.summary()}. {fragments.trust:.0%} sure of this reading."
    summary += "".join(f" Left out {one.name}, which {one.reason}." for one in fragments.left_out[:MOST_ROWS])
    matrices, in_file = fragments.matrices(), [one.photograph for one in fragments.found] or [0] * len(seen)
    for number, file in enumerate(files):
        scale = WIDTH / max(file.shape[:2])
        image = _scaled(Image.fromarray(file), scale)
        for piece in np.flatnonzero(np.equal(in_file, number)).tolist():
            outline = (_edge(fragments, piece) @ matrices[piece].T + 0.5) * scale
            _outline(image, outline, str(fragments.names[piece]), INK)
        _save(folder / f"1-read{f'-{number}' * (len(files) > 1)}.png", fragments, image, summary)
    if not files:
        _save(
            folder / "1-read.png",
            fragments,
            _all_pieces(fragments, fragments.tiling.uncut or fragments.pieces),
            summary,
        )
    title = "The pieces as they were matched: no line, frame or background should be left. Pink is masked."
    _save(folder / "2-pieces.png", fragments, _all_pieces(fragments, seen), title)


def explain_answer(folder: Path, fragments: Fragments, answer: Answer) -> None:
    answer = answer.trusted(fragments.trust)
    sure = {piece: one for group in answer.groups for piece, one in zip(group.pieces.tolist(), group.piece_confidence)}
    title = "The least sure pieces, each with its likeliest neighbours. Those in blue were used."
    _save(folder / "3-match.png", fragments, _partners(fragments, answer.joins, sure), title)

    canvas = draw(fragments, answer, Style())
    scale = WIDTH / max(canvas.width, canvas.height)
    outlines = {piece: (_edge(fragments, piece) @ pose.T + 0.5) * scale for piece, pose in zip(sure, canvas.poses)}
    assembled = _small(canvas, scale)
    rated, pen = assembled.copy(), ImageDraw.Draw(assembled)
    for first, second, chance, _ in (join for join in answer.joins if join.used):
        ends = np.array([[0.7, 0.3], [0.3, 0.7]]) @ [outlines[first].mean(0), outlines[second].mean(0)]
        for color, width in (((255, 255, 255), 6), (_color(chance), 4)):
            pen.line(ends.ravel().tolist(), color, width)
    for piece, outline in outlines.items():
        _outline(assembled, outline, str(fragments.names[piece]), INK)
        _outline(rated, outline, f"{sure[piece]:.0%}", _color(sure[piece]))
    title = (
        f"The joins that were used, from sure (green) to doubtful (red). {len(answer.unplaced)} pieces are left over."
    )
    _save(folder / "4-assemble.png", fragments, assembled, title)
    title = f"Each piece's confidence. That of the whole is {answer.confidence:.0%}."
    _save(folder / "5-rate.png", fragments, rated, " Warning: ".join([title, *answer.doubts]))


def _edge(fragments: Fragments, piece: int) -> np.ndarray:
    if fragments.on_grid:
        return corners(fragments.pieces[piece])
    from .free_picture import outline_of

    return outline_of(fragments.pieces[piece])


def _all_pieces(fragments: Fragments, pieces: list[np.ndarray]) -> Image.Image:
    shown = [(piece, str(name), INK) for piece, name in zip(pieces[:MOST_PIECES], fragments.names)]
    across = min(max(math.ceil(len(shown) ** 0.5), WIDTH // MOST_CELL), WIDTH // LEAST_CELL)
    return _sheet([shown[start : start + across] for start in range(0, len(shown), across)], WIDTH // across)


def _partners(fragments: Fragments, joins: Sequence[Join], sure: dict[int, float]) -> Image.Image:
    names, pieces, partners = fragments.names, fragments.pieces, collections.defaultdict(list)
    for first, second, chance, used in joins:
        for piece, other in ((first, second), (second, first)):
            partners[piece].append((pieces[other], f"{chance:.0%} {names[other]}", INK if used else DOUBT))
    doubtful = sorted(range(len(pieces)), key=lambda piece: sure.get(piece, -1))[:MOST_ROWS]
    rows = [[(pieces[piece], str(names[piece]), (0, 0, 0)), *partners[piece][:MOST_PARTNERS]] for piece in doubtful]
    return _sheet(rows, WIDTH // (MOST_PARTNERS + 1))


def _sheet(rows: list[list[tuple[np.ndarray, str, Color]]], cell: int) -> Image.Image:
    sheet = Image.new("RGB", (WIDTH, len(rows) * (cell + LETTER)), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(LETTER - 2)
    for row, shown in enumerate(rows):
        for column, (piece, text, color) in enumerate(shown):
            left, top = column * cell, row * (cell + LETTER)
            pen.text((left, top), _one_line(text, 2 * cell // LETTER), color, font)
            sheet.paste(_scaled(Image.fromarray(piece), (cell - 6) / max(piece.shape[:2])), (left, top + LETTER))
    return sheet


def _scaled(image: Image.Image, scale: float) -> Image.Image:
    size = max(1, round(image.width * scale)), max(1, round(image.height * scale))
    scaled = image.resize(size, Image.Resampling.NEAREST if scale > 1 else Image.Resampling.BOX).convert("RGBA")
    return Image.alpha_composite(Image.new("RGBA", size, MASKED), scaled).convert("RGB")


def _small(canvas: Canvas, scale: float) -> Image.Image:
    image = Image.new("RGB", (math.ceil(canvas.width * scale), math.ceil(canvas.height * scale)), MASKED)
    for top, band in canvas.bands():
        image.paste(_scaled(band, scale), (0, int(top * scale)))
    return image


def _outline(image: Image.Image, points: np.ndarray, text: str, color: Color) -> None:
    """A piece too small to hold its text goes without."""
    pen, room = ImageDraw.Draw(image), int(np.ptp(points, axis=0).min())
    pen.polygon(points.ravel().tolist(), outline=color, width=1 + (room > LEAST_CELL))
    if room > 2 * LETTER:
        font, text = ImageFont.load_default(LETTER), _one_line(text, 2 * room // LETTER)
        pen.text(points.mean(0).tolist(), text, color, font, "mm", stroke_width=3, stroke_fill="white")


def _one_line(text: str, letters: int) -> str:
    return " ".join(text.split())[:letters]


def _color(chance: float) -> Color:
    red, green, blue = (round(low + chance * (high - low)) for low, high in zip(DOUBT, SURE))
    return red, green, blue


def _save(path: Path, fragments: Fragments, image: Image.Image, title: str) -> None:
    lines = [line for part in title.splitlines() for line in textwrap.wrap(part, 2 * WIDTH // (LETTER + 5))]
    top = (LETTER + 8) * len(lines) + 12
    page = Image.new("RGB", (WIDTH, top + image.height), "white")
    ImageDraw.Draw(page).text((4, 6), "\n".join(lines), "black", ImageFont.load_default(LETTER + 4))
    page.paste(image, (0, top))
    save_picture(free_name(path), page, mark_of(Path(fragments.label)))
