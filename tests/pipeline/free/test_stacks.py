"""Sheets that were torn together, so that each outline occurs twice."""

import numpy as np
import pytest
import scraps
from PIL import Image, ImageDraw, ImageFont

import vlhsa

LETTERS = list("etaoinshrdlucmfw   ")


def page(seed):
    """All pages have their lines in the same places."""
    sheet, rng = Image.new("RGB", (3 * scraps.SIDE, 2 * scraps.SIDE), (244, 243, 232)), np.random.default_rng(seed)
    for top in range(8, sheet.height - 20, 24):
        ImageDraw.Draw(sheet).text((4, top), "".join(rng.choice(LETTERS, 70)), "black", ImageFont.load_default(20))
    return scraps.torn(picture=np.asarray(sheet))[0]


def test_a_stack_of_two_pages_gives_two_pages():
    solution = vlhsa.solve(page(0) + [np.rot90(scrap) for scrap in page(1)], shape="free")
    assert sorted(sorted(group["pieces"]) for group in solution.groups) == [list(range(6)), list(range(6, 12))]


@pytest.mark.parametrize("hole", [0, 3])
def test_a_scrap_of_another_page_does_not_surely_fill_a_hole_of_its_shape(hole):
    pieces = page(0)
    pieces[hole] = page(1)[hole]
    solution = vlhsa.solve(pieces, shape="free")
    assert solution.confidence < 0.8
    assert all(join["confidence"] < 0.8 for join in solution.joins if hole in join["pieces"])
