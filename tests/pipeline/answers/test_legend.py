import numpy as np
import pytest
from PIL import Image, ImageDraw

from vlhsa.pipeline.answers.legend import TOP, with_legend


@pytest.mark.parametrize("width", [90, 700, 4000])
def test_a_legend_explains_the_marks_in_use_and_covers_nothing(monkeypatch, width):
    written, text = {}, ImageDraw.ImageDraw.text

    def noting(pen, place, words, fill, font, anchor, **more):
        written[words] = pen.textbbox(place, words, font, anchor)
        text(pen, place, words, fill, font, anchor, **more)

    monkeypatch.setattr(ImageDraw.ImageDraw, "text", noting)
    page = with_legend(Image.new("RGB", (width, 50), "green"), ["#0\nr0 c1?", "#1\nspare"], [TOP])
    assert list(written)[::2] == ["#3", "r0 c2", "?", "spare", "thick side"]
    assert (np.asarray(page)[:50, :width] == (0, 128, 0)).all()
    covered = np.zeros(page.size[::-1], int)
    for left, top, right, bottom in np.array(list(written.values()), int):
        assert top >= 50 and right < page.width and bottom < page.height
        covered[top:bottom, left:right] += 1
    assert covered.max() == 1
