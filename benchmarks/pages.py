"""Draw the pages that the print network learns from: `python -m benchmarks.pages ROOT EVERYDAY OUT`.

ROOT is a folder into which the Debian packages of docs/model-card.md were unpacked. OUT gets train/, val/ and test/,
with pages of the packages' PDFs, and letters, tables and forms typed in their fonts. No PDF serves two splits.
From the everyday pictures it takes the scans of books, and a few of the rest.
"""

import argparse
import functools
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pypdfium2
from PIL import Image, ImageDraw, ImageFont

from vlhsa.pipeline.runtime.progress import progress

DPI = 200
A4 = (1654, 2339)
SPLITS = ["train"] * 8 + ["val", "test"]
TYPED_PAGES = 400
# One picture in this many is taken, which makes pictures an eighth of the whole.
PICTURES_APART = 15
# A page of a PDF is taken if this share of it is ink.
LEAST_INK = 0.015
HANDS = ["Delphine", "SteveHand", "Kristi", "Humor", "dkg", "Ecolier", "Rufscript", "Breip", "femkeklaver", "Dancing"]
PRINTS = ["Liberation", "Carlito", "Caladea", "Free", "DejaVu", "OldStandard", "Nimbus", "C059", "P052", "URW"]
LATIN = ["brasil", "cookie", "people", "politics", "science", "work", "de/zitate", "es/refranes.fortunes"]
# Each kind of writing: its share of the pages, how its fonts' names begin, and its texts.
WRITINGS = [
    (0.50, PRINTS, LATIN),
    (0.25, ["Courier", "NimbusMono", "FreeMono", "LiberationMono"], LATIN),
    (0.13, HANDS, LATIN),
    (0.06, ["Liberation", "DejaVu", "OldStandard"], ["ru/knowledge", "ru/life"]),
    (0.06, ["wqy", "ipam"], ["chinese"]),
]


@functools.cache
def _words(path: Path) -> list[str]:
    text = path.read_text(errors="ignore")
    if path.name == "chinese":
        return [sign for sign in text if "\u4e00" <= sign <= "\u9fff" or sign in "，。"]
    return [word + " " for word in text.split() if word != "%" and word.isprintable() and len(word) < 16]


class Typist:
    """Fills a page from the top, with one font and one text."""

    def __init__(self, font: Path, words: list[str], rng: np.random.Generator) -> None:
        self.page, self.rng = Image.new("L", A4, 255), rng
        self.draw, self.size = ImageDraw.Draw(self.page), rng.uniform(9, 13) * DPI / 72
        self.size *= 1.5 if font.name.startswith(tuple(HANDS)) else 1
        self.font = ImageFont.truetype(font, self.size, layout_engine=ImageFont.Layout.BASIC)
        self.words = iter(words[rng.integers(max(1, len(words) - 9000)) :] * 2)
        self.pitch, self.y = self.size * rng.choice([1.05, 1.15, 1.2, 1.3, 1.5, 2]), rng.uniform(120, 260)
        self.left, self.right, self.justified = rng.uniform(110, 260), A4[0] - rng.uniform(110, 260), rng.random() < 0.4

    def line(self, left: float, right: float, justified: bool = False, kind: str = "words") -> None:
        words: list[str] = []
        for word in self.words:
            word = {"capitals": word.upper(), "figures": f"{self.rng.lognormal(5, 3):,.2f} "}.get(kind, word)
            if sum(map(self.font.getlength, [*words, word])) > right - left:
                break
            words.append(word)
        spare = (right - left - sum(map(self.font.getlength, words))) / max(1, len(words) - 1)
        for word in words:
            self.draw.text((left, self.y), word, 0, self.font)
            left += self.font.getlength(word) + spare * justified

    def rule(self, left: float, right: float, y: float) -> None:
        self.draw.line([left, y, right, y], 0, int(self.rng.integers(1, 4)))

    def paragraph(self) -> None:
        lines, indent = int(self.rng.integers(2, 11)), self.rng.choice([0, 0, 60, 120])
        for line in range(lines):
            right = self.right if line < lines - 1 else self.rng.uniform(self.left + 200, self.right)
            self.line(self.left + indent * (line == 0), right, self.justified and line < lines - 1)
            self.y += self.pitch

    def heading(self) -> None:
        left, right = self.left + self.rng.uniform(0, 400), self.right - self.rng.uniform(0, 400)
        self.line(left, right, kind="capitals")
        if self.rng.random() < 0.5:
            self.rule(left, right, self.y + self.size)
        self.y += self.pitch

    def table(self) -> None:
        """Or a form, if most of its cells are empty."""
        columns = np.linspace(self.left, self.right, self.rng.integers(3, 8))
        columns[1:-1] += self.rng.uniform(-60, 60, len(columns) - 2)
        kinds = self.rng.choice(["words", "words", "figures", "capitals"], len(columns))
        filled, across, down = self.rng.uniform(0.3, 1), self.rng.random() < 0.7, self.rng.random() < 0.5
        height = self.pitch * self.rng.uniform(1.1, 1.8)
        for _ in range(self.rng.integers(2, 10)):
            for left, right, kind in zip(columns, columns[1:], kinds):
                if self.rng.random() < filled:
                    self.line(left + 12, right - self.rng.uniform(0, 0.4) * (right - left), kind=kind)
                if across:
                    self.rule(left, right - 30 * (not down and filled < 0.6), self.y + height - 5)
            for x in columns[: len(columns) * down]:
                self.draw.line([x, self.y - 5, x, self.y + height - 5], 0, 2)
            self.y += height


def typed_page(fonts: list[Path], texts: Path, rng: np.random.Generator) -> Image.Image:
    _, names, sources = WRITINGS[rng.choice(len(WRITINGS), p=[writing[0] for writing in WRITINGS])]
    fonts = [font for font in fonts if font.name.startswith(tuple(names))]
    # Most pages are set in a family's plain face.
    odds = np.array([0.15 if any(w in font.name for w in ("Bold", "Ita", "Obl", "Demi")) else 1 for font in fonts])
    typist = Typist(fonts[rng.choice(len(fonts), p=odds / odds.sum())], _words(texts / rng.choice(sources)), rng)
    blocks, shares = [typist.paragraph, typist.heading, typist.table], rng.dirichlet([3, 1, 0.6])
    while typist.y < A4[1] - 400:
        blocks[rng.choice(len(blocks), p=shares)]()
        typist.y += typist.pitch * rng.integers(2)
    return typist.page


def printed_page(path: Path, rng: np.random.Generator) -> Iterator[Image.Image]:
    """One page of a PDF, unless the one that is drawn is nearly blank."""
    try:
        document = pypdfium2.PdfDocument(path)
    except pypdfium2.PdfiumError:
        return
    page = document[int(rng.integers(len(document)))]
    picture = page.render(min(DPI / 72, A4[1] / max(page.get_size())), grayscale=True).to_pil()
    if picture.height > picture.width and (np.asarray(picture) < 160).mean() > LEAST_INK:
        yield picture


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path)
    parser.add_argument("everyday", type=Path)
    parser.add_argument("out", type=Path)
    given = parser.parse_args()
    for split in set(SPLITS):
        (given.out / split).mkdir(parents=True, exist_ok=True)
        for number, path in enumerate(sorted((given.everyday / split).iterdir())):
            if path.name.startswith("page") or number % PICTURES_APART == 0:
                shutil.copy(path, given.out / split)
    fonts, texts = sorted(given.root.rglob("*.[ot]t[fc]")), given.root / "usr/share/games/fortunes"
    for number in progress(range(TYPED_PAGES), "Typing"):
        page = typed_page(fonts, texts, np.random.default_rng([0, number]))
        page.save(given.out / SPLITS[number % 10] / f"typed-{number:03}.png", dpi=(DPI, DPI), compress_level=1)
    manuals = sorted(path for path in given.root.rglob("*.pdf") if not path.is_symlink())
    for number, path in enumerate(progress(manuals, "Printing")):
        for page in printed_page(path, np.random.default_rng([1, number])):
            page.save(given.out / SPLITS[number % 10] / f"printed-{number:03}.png", dpi=(DPI, DPI), compress_level=1)


if __name__ == "__main__":
    main()
