"""`text.h5`: token and global embeddings, looked up by the caption's text."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .arrays import ArrayFile, ArrayWriter

SIDES = re.compile(r"\b(left|right|east|west)(most|wards?|ern)?\b", re.IGNORECASE)


class Embedded(NamedTuple):
    text: str
    words: list[str]  # one per token; empty for the start and end marks
    tokens: np.ndarray  # (L, width) float16, without padding

    @property
    def mean(self) -> np.ndarray:
        return self.tokens.mean(0, dtype=np.float32).astype(np.float16)

    @property
    def names_a_side(self) -> bool:
        """Such a caption would be false of the mirror image."""
        return bool(SIDES.search(self.text))


def append_texts(writer: ArrayWriter, captions: Iterable[Embedded]) -> None:
    index, start = {}, 0
    for caption in captions:
        writer.append("tokens", caption.tokens)
        writer.append("global", caption.mean[None])
        index[caption.text] = (start, "\t".join(caption.words))
        start += len(caption.tokens)
    writer.header["index"] = index


class Texts(ArrayFile):
    def __init__(self, path: Path, remedy: str) -> None:
        super().__init__(path, remedy)
        self.index: dict[str, tuple[int, str]] = self.header["index"]

    def embedded(self, text: str) -> Embedded:
        start, joined = self.index[text]
        words = joined.split("\t")
        return Embedded(text, words, self.read("tokens", slice(start, start + len(words))))
