"""A copy of a photograph of loose pieces that numbers each one and says where it goes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..intake.fragments import Found
from ..pictures.images import on_white
from .drawing import Cell, Placed

INK, DOUBT, PAPER = (0, 90, 200), (200, 0, 0), (255, 255, 255)


def draw_guide(photograph: np.ndarray, found: Mapping[int, Found], placed: dict[Cell, Placed]) -> Image.Image:
    """Each piece is outlined, and a bar with an arrowhead marks the side that goes at the top."""
    image = on_white(photograph).copy()
    pen, places = ImageDraw.Draw(image), {one.piece: (cell, one) for cell, one in placed.items()}
    narrowest = float(np.median([min(where.size) for where in found.values()]))
    height = round(np.clip(narrowest / 7, max(11, min(narrowest / 4, max(image.size) / 60)), max(image.size) / 30 + 11))
    font, stroke = ImageFont.load_default(height), max(1, height // 8)
    for piece, where in found.items():
        cell, one = places.get(piece, (None, None))
        color, corners = INK if one and not one.crossed else DOUBT, _corners(where)
        pen.polygon(corners.ravel().tolist(), outline=color, width=stroke)
        if one:
            start, end = corners[one.turn], corners[(one.turn + 1) % 4]
            along, middle = (end - start) / np.linalg.norm(end - start) * height * 0.7, (start + end) / 2
            pen.line([*start, *end], color, 3 * stroke)
            pen.polygon([*(middle - along), *(middle + along), *(middle + (along[1], -along[0]))], color, PAPER)
    for piece, where in found.items():
        cell, one = places.get(piece, (None, None))
        place = f"r{cell[0]} c{cell[1]}{'?' * one.crossed}" if cell and one else "spare"
        label: dict[str, Any] = {
            "xy": where.center,
            "text": f"#{piece}\n{place}",
            "font": font,
            "anchor": "mm",
            "align": "center",
        }
        left, top, right, bottom = pen.multiline_textbbox(**label)
        pad = height / 4
        pen.rounded_rectangle((left - pad, top - pad, right + pad, bottom + pad), pad, PAPER)
        pen.multiline_text(**label, fill=INK if one and not one.crossed else DOUBT)
    return image


def _corners(where: Found) -> np.ndarray:
    """Clockwise from the straightened piece's top left."""
    cos, sin = np.cos(np.radians(where.angle)), np.sin(np.radians(where.angle))
    return np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * where.size / 2 @ [[cos, -sin], [sin, cos]] + where.center
