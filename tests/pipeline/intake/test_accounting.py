"""Everything that is given is a piece, or is named as left out."""

import io
import shutil
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, TiffImagePlugin
from reading import likeliest as read
from scenes import cut, save

from vlhsa import VlhsaError
from vlhsa.pipeline.intake.files import read_pictures

PIECES = cut((2, 3), (41, 53), 0, "chelsea.png")


def as_pages(path, pieces, **options):
    first, *rest = map(Image.fromarray, pieces)
    first.save(path, save_all=True, append_images=rest, **options)
    return path


def test_a_tiffs_pages_are_pieces_but_its_thumbnail_is_not(tmp_path):
    with TiffImagePlugin.AppendingTiffWriter(tmp_path / "p.tif", new=True) as file:
        for piece, subfile in [(PIECES[0][::4, ::4], 1), *((piece, 2) for piece in PIECES)]:
            Image.fromarray(piece).save(file, "TIFF", tiffinfo={254: subfile})
            file.newFrame()
    fragments = read(tmp_path / "p.tif")
    assert fragments.names == [f"page {number}" for number in range(1, 7)]
    np.testing.assert_array_equal(fragments.pieces, PIECES)


@pytest.mark.parametrize("resolution", [72, 150, 301])
def test_a_pdfs_scans_come_at_their_own_pixels(tmp_path, resolution):
    # Pillow stores pages with a palette without loss.
    pages = [Image.fromarray(piece).quantize() for piece in PIECES]
    pages[0].save(tmp_path / "p.pdf", save_all=True, append_images=pages[1:], resolution=resolution)
    np.testing.assert_array_equal(read(tmp_path / "p.pdf").pieces, [np.asarray(page.convert("RGB")) for page in pages])


def test_pages_of_several_files_carry_the_files_name(tmp_path):
    as_pages(tmp_path / "a.pdf", PIECES[:2])
    as_pages(tmp_path / "b.pdf", PIECES[2:3])
    assert read(tmp_path).names == ["a.pdf page 1", "a.pdf page 2", "b.pdf"]


@pytest.mark.parametrize("name", ["p.pdf", "p.tif"])
def test_a_document_that_is_cut_short_is_named(tmp_path, name):
    path = as_pages(tmp_path / name, PIECES)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(VlhsaError, match=f"{name}: cannot be read"):
        read(path)


def test_an_animations_other_frames_are_named(tmp_path):
    (left_out,) = read_pictures(as_pages(tmp_path / "p.gif", PIECES)).left_out
    assert "every frame" in left_out.name and "p.gif" in left_out.name


def test_subfolders_give_their_pieces_but_not_their_backups_and_answers(tmp_path):
    folder = save(tmp_path / "p", PIECES)
    (folder / "more").mkdir()
    for index in (4, 5):
        shutil.move(folder / f"片 [{index}].png", folder / "more")
    (folder / "old").mkdir()
    shutil.copy(folder / "片 [0].png", folder / "old")
    Image.new("RGB", (159, 82)).save(folder / "old" / "solved.png")
    (folder / "notes.txt").write_text("no picture")
    fragments = read(folder)
    assert sorted(fragments.names) == [f"片 [{index}].png" for index in range(6)] and fragments.trust == 1
    assert {one.name for one in fragments.left_out} == {"old/solved.png", "old/片 [0].png"}


def test_a_format_that_cannot_be_read_is_named_and_doubted_unless_the_grid_is_full(tmp_path):
    folder = save(tmp_path / "p", PIECES[:4])
    Image.fromarray(PIECES[4]).save(folder / "last.tga")
    assert [one.name for one in read(folder).left_out] == ["last.tga"]
    assert read(folder).trust < 0.5 and read(folder, grid="2x3").trust < 0.5 and read(folder, grid="2x2").trust == 1


def test_too_many_pixels_are_refused_from_the_headers(tmp_path):
    """These files claim 144 megapixels and hold 64, so decoding any of them would fail in another way."""
    Image.new("L", (8, 8)).save(buffer := io.BytesIO(), "PNG")
    data = buffer.getvalue()
    header = b"IHDR" + struct.pack(">II", 12_000, 12_000) + data[24:29]
    for index in range(12):
        (tmp_path / f"{index}.png").write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    for given in (tmp_path, sorted(tmp_path.iterdir()), shutil.make_archive(f"{tmp_path}-all", "zip", tmp_path)):
        with pytest.raises(VlhsaError, match="exceed 1,600 megapixels"):
            read_pictures(given)
