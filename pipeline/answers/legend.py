"""The band beneath a guide that says what its marks mean."""

import math
import re

from PIL import Image, ImageDraw, ImageFont

from .style import DOUBTFUL

# What to look for in the labels, an example of it, and its meaning.
LABELS = [
    (r"#\d", "#3", "the piece's number"),
    (r" g\d", "g1", "its group"),
    (r"r\d+ c\d", "r0 c2", "its row and column, counted from 0"),
    (r"°|no turn", "30° left", "how to turn it; its place has the same number"),
    (r"\?", "?", f"under {DOUBTFUL:.0%} sure, and drawn in red"),
    ("spare", "spare", "no place was found for it"),
    ("left out", "left out", "not taken for a piece"),
]
ARROW = ("arrow", "points up in the finished picture")
TOP = ("thick side", "goes at the top")
# Letters are this share of the guide's width.
LETTER = 1 / 60
# In pixels: the smallest letter.
SMALLEST = 11
# From one line to the next, in heights of a letter.
LEADING = 1.5


def with_legend(guide: Image.Image, labels: list[str], drawn: list[tuple[str, str]]) -> Image.Image:
    """It explains what the `labels` hold and the other marks that are `drawn`. The guide's pixels keep their places."""
    entries = [(sign, words) for pattern, sign, words in LABELS if re.search(pattern, "\n".join(labels))] + drawn
    if not entries:
        return guide
    height = max(SMALLEST, round(LETTER * guide.width))
    font, line = ImageFont.load_default(height), round(LEADING * height)
    indent = height + max(font.getlength(sign) for sign, _ in entries)
    column = math.ceil(indent + max(font.getlength(words) for _, words in entries)) + 2 * height
    rows = math.ceil(len(entries) / max(1, guide.width // column))
    page = Image.new("RGB", (max(guide.width, column), guide.height + rows * line + height), "white")
    page.paste(guide)
    pen = ImageDraw.Draw(page)
    for index, (sign, words) in enumerate(entries):
        x, y = height + index // rows * column, guide.height + height / 2 + (index % rows + 0.5) * line
        pen.text((x, y), sign, "black", font, "lm", stroke_width=height / 40)
        pen.text((x + indent, y), words, (60, 60, 60), font, "lm")
    return page
