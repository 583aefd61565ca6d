"""Answers as PDF pages, and turned."""

import dataclasses
import io
import json

import numpy as np
import pypdfium2
import pytest
from PIL import Image
from scenes import whole

import vlhsa
from vlhsa.pipeline.answers.pdf import write_pdf
from vlhsa.pipeline.answers.style import Style

PICTURE = whole("astronaut.png", 300, 400)


@pytest.fixture
def strips(tmp_path):
    (tmp_path / "strips").mkdir()
    pieces = [*np.split(PICTURE, 6, axis=1), whole("coffee.png", 200, 300)[:, 90:140]]
    for name, piece in zip("dbfaceg", pieces):
        Image.fromarray(piece).save(tmp_path / "strips" / f"{name}.png")
    return "solve", "strips", "--shape", "strips"


def test_a_pdf_has_the_group_and_then_what_is_unplaced(cli, tmp_path, strips):
    for _ in range(2):  # The second replaces the first, which it knows for its own.
        cli(*strips, "--out", "pages.pdf")
    page, last = pypdfium2.PdfDocument(tmp_path / "pages.pdf")
    assert np.divide(page.get_size(), last.get_size()) == pytest.approx((300 / 50, 400 / 300))
    drawn = np.asarray(next(page.get_objects()).get_bitmap().to_pil().convert("RGB"), float)
    assert np.abs(drawn - PICTURE).mean() < 4


@pytest.mark.parametrize(("dpi", "inches"), [(200, 2), (None, 297 / 25.4)])
def test_a_page_is_at_true_size_or_else_as_tall_as_a4(dpi, inches):
    solution = dataclasses.replace(vlhsa.solve(np.split(PICTURE, 3, axis=1), shape="strips"), dpi=dpi)
    write_pdf(file := io.BytesIO(), solution, Style())
    assert pypdfium2.PdfDocument(file.getvalue())[0].get_size() == pytest.approx((54 * inches, 72 * inches), abs=0.5)


@pytest.mark.parametrize("shape", ["strips", "grid"])
def test_a_turned_answer_has_its_picture_and_layout_turned(cli, tmp_path, strips, shape):
    (tmp_path / "strips" / "g.png").unlink()
    cli(*strips[:3], shape, "--turn", "90", "--json", "answer.json")
    assert np.array_equal(np.asarray(Image.open(tmp_path / "strips-solved.png"))[..., :3], np.rot90(PICTURE))
    assert json.loads((tmp_path / "answer.json").read_text())["layout"] == [[f"{name}.png"] for name in "ecafbd"]
    cli(*strips[:3], shape, "--turn", "-30")
    cos, sin = 3**0.5 / 2, 0.5
    size = Image.open(tmp_path / "strips-solved.png").size
    assert size == pytest.approx((300 * cos + 400 * sin, 300 * sin + 400 * cos), abs=3)
