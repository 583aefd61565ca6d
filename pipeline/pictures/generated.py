"""Pictures drawn at random, of kinds that collections of art and photographs lack: text, flat shapes and charts."""

import functools
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

SIZE = 534
# Shapes are drawn larger and shrunk, to smooth their outlines.
LARGE = 2 * SIZE
# These come with matplotlib, so every machine draws the same pictures.
FONTS = ("STIXGeneral", "STIXGeneral", "cmr10", "DejaVuSerif", "STIXGeneralItalic", "DejaVuSans", "DejaVuSansMono")
LETTERS = np.array(list("eeeeeettttaaaaoooiiinnnssshhhrrrddllcumwfgypbvk"))
Color = tuple[int, ...]


@functools.lru_cache(maxsize=128)
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    import matplotlib

    path = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


def _words(rng: np.random.Generator, letters: int) -> str:
    text = rng.choice(LETTERS, letters)
    text[rng.random(letters) < 0.19] = " "
    words = "".join(text).split() or ["a"]
    return " ".join(
        w.capitalize() if r < 0.1 else w + ",."[r > 0.96] * (r > 0.9) for w, r in zip(words, rng.random(99).tolist())
    )


def _colors(rng: np.random.Generator, count: int) -> list[Color]:
    paleness = rng.choice([0, 0, 0.5])
    return [
        tuple(color) for color in (255 * paleness + (1 - paleness) * rng.integers(256, size=(count, 3))).astype(int)
    ]


def text_page(rng: np.random.Generator) -> Image.Image:
    paper = (255, 255, 255) if rng.random() < 0.6 else tuple(255 - rng.integers(5, 30) * np.array([2, 3, 5]) // 3)
    page = Image.new("RGB", (SIZE, SIZE), paper)
    size = int(np.exp(rng.uniform(np.log(10), np.log(34))))
    pen, font, pitch = ImageDraw.Draw(page), _font(rng.choice(FONTS), size), size * rng.uniform(1.1, 1.6)
    left, right, top, bottom = rng.integers(-40, 60, 4)
    ink, breaks, opening = (int(rng.integers(60)),) * 3, rng.uniform(0.03, 0.25), False
    letters = (SIZE - left - right) / font.getlength("the rain is on ") * 15
    y = float(top)
    while y < SIZE - bottom - size:
        closing = rng.random() < breaks
        line = _words(rng, max(2, int(letters * (rng.uniform(0.15, 0.9) if closing else 1.04))))
        pen.text((left + 1.5 * size * opening, y), line, ink, font)
        y, opening = y + pitch * (1 + (closing and rng.random() < 0.3)), closing
    return page.rotate(rng.normal(0, 0.4), Image.Resampling.BILINEAR, fillcolor=paper) if rng.random() < 0.5 else page


def _coast(rng: np.random.Generator, radius: float) -> list[tuple[float, float]]:
    angles, harmonics = np.linspace(0, 2 * np.pi, 240), np.arange(1, rng.choice([4, 8, 50]))
    waves = np.cos(angles[:, None] * harmonics + rng.uniform(0, 7, len(harmonics)))
    reach = radius * np.exp(waves @ rng.normal(0, 0.25 / harmonics))
    x, y = rng.uniform(0, LARGE, 2)
    return list(zip(x + reach * np.cos(angles), y + reach * np.sin(angles)))


def flat_shapes(rng: np.random.Generator) -> Image.Image:
    """Something between a cartoon and a map."""
    colors = _colors(rng, int(rng.integers(3, 12)))
    picture = Image.new("RGB", (LARGE, LARGE), colors[0] if rng.random() < 0.7 else "white")
    pen, stroke, drawing = ImageDraw.Draw(picture), int(rng.choice([0, 2, 3, 6, 10])), rng.random() < 0.15
    for radius in np.sort(np.exp(rng.uniform(np.log(40), np.log(520), rng.integers(14, 50))))[::-1]:
        color, outline, kind = colors[rng.integers(len(colors))], _coast(rng, radius), rng.random()
        if kind < 0.2:
            pen.line(outline[: rng.integers(60, 200)], color, int(rng.integers(2, 12)))
            continue
        if kind < 0.4:
            outline = outline[:: rng.integers(35, 80)]
        pen.polygon(outline, "white" if drawing else color)
        if stroke or drawing:
            pen.line([*outline, outline[0]], (30, 30, 30), stroke or 4)
    picture = picture.reduce(2)
    for _ in range(rng.integers(25) * (rng.random() < 0.5)):
        font = _font(rng.choice(FONTS), int(rng.integers(11, 28)))
        ImageDraw.Draw(picture).text(
            tuple(rng.uniform(-20, SIZE, 2)), _words(rng, int(rng.integers(4, 16))), "black", font
        )
    return picture


def chart(rng: np.random.Generator) -> Image.Image:
    picture = Image.new("RGB", (LARGE, LARGE), "white" if rng.random() < 0.7 else (235, 235, 242))
    pen, font = ImageDraw.Draw(picture), _font("DejaVuSans", int(rng.integers(22, 40)))
    left, top, right, bottom = (rng.integers(70, 150, 4) + [0, 0, LARGE - 170, LARGE - 220]).tolist()
    pen.text((LARGE / 2, top / 2), _words(rng, 30), "black", font, "mm")
    ticks, step = int(rng.integers(4, 12)), int(rng.choice([1, 2, 5, 10, 25]))
    for tick, (x, y) in enumerate(zip(np.linspace(left, right, ticks), np.linspace(bottom, top, ticks))):
        pen.line((left, y, right, y), (200, 200, 200), 2)
        pen.text((left - 10, y), str(tick * step), "black", font, "rm")
        pen.text((x, bottom + 10), _words(rng, 4), "black", font, "mt")
    for color in _colors(rng, int(rng.integers(2, 7))):
        kind, count = rng.integers(3), int(rng.integers(8, 60))
        xs, walk = np.linspace(left, right, count), rng.normal(size=count).cumsum()
        ys = np.interp(walk, (walk.min(), walk.max()), np.sort(rng.uniform(top, bottom, 2)))
        if kind == 0:
            pen.line(list(zip(xs, ys)), color, int(rng.integers(3, 10)))
        for x, y in zip(xs, ys) if kind else ():
            if kind == 1:
                pen.rectangle((x, y, x + (xs[1] - xs[0]) / 2, bottom), color)
            else:
                pen.circle((x, y), 9, color)
    pen.line((left, top, left, bottom, right, bottom), "black", 3)
    return picture.reduce(2)


def generated_picture(rng: np.random.Generator) -> np.ndarray:
    draw = (text_page, flat_shapes, chart)[rng.choice(3, p=[0.42, 0.46, 0.12])]
    return np.asarray(draw(rng))
