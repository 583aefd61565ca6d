"""An answer as pages to read or print."""

import dataclasses
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from PIL import Image

from ..pictures.masks import visible
from ..pictures.paper import is_paper
from .canvas import Canvas, lone_canvas, side_by_side
from .solution import Solution, draw
from .style import Style

# Where no scan states its resolution, the longer side of the largest group is that of A4, in inches.
A4 = 11.69


def write_pdf(file: BinaryIO, solution: Solution, style: Style, mark: str = "vlhsa") -> None:
    """A page for each group, and a last one for the unplaced pieces, each before its back. `file` is read too."""
    dpi = solution.dpi
    for number, (canvas, is_group) in enumerate(_pages(solution, style)):
        dpi = dpi or max(canvas.width, canvas.height) / A4
        page = _closed(canvas.image()) if is_group else _on(canvas.image(), (200, 200, 200))
        page.save(file, "PDF", append=number > 0, resolution=dpi, quality=90, creator=mark.encode(), title=None)


def _pages(solution: Solution, style: Style) -> Iterator[tuple[Canvas, bool]]:
    sides = [(side._fragments, side._answer) for side in (solution, solution.back()) if side]
    for number in range(len(solution.groups)):
        for fragments, answer in sides:
            yield draw(fragments, dataclasses.replace(answer, groups=[answer.groups[number]], unplaced=()), style), True
    for fragments, answer in sides if solution.unplaced else ():
        yield side_by_side([lone_canvas(fragments.pieces[piece], "") for piece in answer.unplaced]), False


def _closed(image: Image.Image) -> Image.Image:
    """Cracks and holes in a document take the colour of its bare paper, so that no ink is invented."""
    sample = np.asarray(image)[::4, ::4]
    colors = sample[visible(sample)][:, :3]
    return _on(image, tuple(np.median(colors, 0).astype(int)) if is_paper([sample]) else (255, 255, 255))


def _on(image: Image.Image, ground: tuple[int, ...]) -> Image.Image:
    return Image.alpha_composite(Image.new("RGBA", image.size, ground), image.convert("RGBA")).convert("RGB")
