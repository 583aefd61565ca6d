"""Typed pages, in a font that the ink network has not learnt from."""

import inspect

import numpy as np
from PIL import Image, ImageDraw, ImageFont

WORDS = [word for word in " ".join(map(inspect.getdoc, (np.mean, np.sort, np.einsum))).split() if word.isalpha()]


def typed(seed, size):
    rng, page = np.random.default_rng(seed), Image.new("RGB", size, "white")
    font = ImageFont.load_default(20 + seed)
    for top in range(20, size[1] - 40, 26 + 2 * seed):
        ImageDraw.Draw(page).text((14, top), " ".join(rng.choice(WORDS, 30)), "black", font)
    return np.asarray(page)
