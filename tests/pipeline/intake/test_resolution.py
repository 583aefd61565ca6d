"""Scans come at one scale, and a PDF's pages at the resolution of what is on them."""

import numpy as np
import pypdfium2
import pytest
from PIL import ExifTags, Image

from vlhsa.pipeline.intake.files import read_pictures


def scan(path, inches, dpi, **options):
    """White paper with a black square of half an inch in its corner."""
    x, y = np.broadcast_to(dpi, 2).tolist()
    paper = Image.new("L", (round(inches[0] * x), round(inches[1] * y)), 255)
    paper.paste(0, (0, 0, x // 2, y // 2))
    paper.save(path, dpi=(x, y), **options)
    return path


def squares(pictures):
    return [[int((array[..., 0] < 128).any(axis).sum()) for axis in (0, 1)] for array in pictures.arrays]


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "bmp"])
def test_scans_come_at_one_scale_with_square_pixels(tmp_path, suffix):
    for name, dpi in {"a": 200, "b": 300, "c": (300, 150)}.items():
        scan(tmp_path / f"{name}.{suffix}", (2, 1), dpi)
    pictures = read_pictures(tmp_path)
    assert pictures.dpi == 300 and squares(pictures) == [[150, 150]] * 3
    np.testing.assert_allclose(pictures.scales, [[1.5, 1.5], [1, 1], [1, 2]])
    assert pictures.remarks == (
        f"Rescaled from 200 to 300 dpi: a.{suffix}.",
        f"Rescaled from 300 x 150 to 300 dpi: c.{suffix}.",
    )


@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_a_folder_with_one_scan_that_is_stored_sideways(tmp_path, suffix):
    (exif := Image.Exif())[ExifTags.Base.Orientation] = 6
    scan(tmp_path / f"a.{suffix}", (2, 1), (200, 100), exif=exif)
    pictures = read_pictures(tmp_path)
    assert pictures.arrays[0].shape[:2] == (400, 200) and squares(pictures) == [[100, 100]]


def test_screens_cameras_and_stray_tags_rescale_nothing(tmp_path):
    (exif := Image.Exif()).get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FNumber] = 2.8
    screens = [scan(tmp_path / f"{dpi}.png", (1, 1), dpi) for dpi in (72, 96, 144)]
    cameras = [scan(tmp_path / f"{dpi}.jpg", (1, 1), dpi, exif=exif) for dpi in (180, 300)]
    tiles = [scan(tmp_path / f"{dpi}.tif", (90 / dpi, 60 / dpi), dpi) for dpi in (150, 300, 600)]
    for paths in (screens, cameras, tiles):
        pictures = read_pictures(paths)
        assert (pictures.dpi, pictures.scales, pictures.remarks) == (None, None, ())
        assert [array.shape[1::-1] for array in pictures.arrays] == [Image.open(path).size for path in paths]


def pdf(path, *pages):
    """Pages of 2 by 1 inches. Each is a list of images, as (width, height) in pixels and then their box in points."""
    document = pypdfium2.PdfDocument.new()
    for images in pages:
        page = document.new_page(144, 72)
        for size, (left, bottom, width, height) in images:
            image = pypdfium2.PdfImage.new(document)
            image.set_bitmap(pypdfium2.PdfBitmap.from_pil(Image.effect_noise(size, 60).convert("RGB")))
            image.set_matrix(pypdfium2.PdfMatrix().scale(width, height).translate(left, bottom))
            page.insert_obj(image)
        page.gen_content()
    document.save(path)
    return path


WHOLE, HALF, CORNER = (0, 0, 144, 72), (0, 0, 72, 72), (0, 0, 18, 18)


@pytest.mark.parametrize(
    ("pages", "dpi"),
    [
        ([[((1200, 75), (0, 9 * band, 144, 9)) for band in range(8)]], 600),
        ([[((1, 1), WHOLE), ((50, 50), CORNER)]], 200),
        ([[((1, 1), WHOLE), ((300, 300), HALF)]], 300),
        ([[((200, 100), WHOLE), ((600, 300), WHOLE)]], 300),
        ([[((600, 300), WHOLE), ((900, 900), CORNER)]], 300),
        ([[((400, 100), WHOLE)]], 200),
        ([[((50, 50), HALF)], []], 200),
        ([[((400, 400), HALF)], [((100, 100), CORNER)]], 400),
    ],
    ids=["bands", "background", "scan on it", "layers", "logo", "fax", "coarse figure", "fine figure"],
)
def test_a_pdf_is_drawn_as_finely_as_its_scans(tmp_path, pages, dpi):
    pdf(tmp_path / "p.pdf", *pages)
    pictures = read_pictures(tmp_path)
    assert pictures.dpi == dpi and [array.shape[:2] for array in pictures.arrays] == [(dpi, 2 * dpi)] * len(pages)
