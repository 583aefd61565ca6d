import shutil
import struct
import zlib

import numpy as np
import pytest
import tiny
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import vlhsa
from vlhsa.pipeline.pictures.geometry import PRESETS, Geometry
from vlhsa.pipeline.pictures.images import fill_transparent, read_picture
from vlhsa.pipeline.work.folder import Work


def entries(work):
    with Work(work).puzzles() as puzzles:
        return {entry.source: entry for entry in puzzles.entries}


@pytest.mark.parametrize(
    ("name", "size", "first", "step", "jitter"), [("jpwleg-3", 398, 7, 144, 7), ("jpwleg-5", 534, 3, 108, 3)]
)
def test_presets_cut_where_jpwleg_does(name, size, first, step, jitter):
    geometry, rng = PRESETS[name], np.random.default_rng(0)
    assert geometry.size == (size, size)
    corners = np.array([geometry.cut(np.indices((size, size)).transpose(1, 2, 0), rng)[:, 0, 0] for _ in range(40)])
    nominal = [(first + step * row, first + step * column) for row, column in np.ndindex(geometry.grid)]
    assert set((corners - nominal).flat) == set(range(-jitter, jitter + 1))


@given(st.integers(1, 4), st.integers(2, 4), st.integers(0, 48), st.integers(0, 24))
def test_pieces_are_whole_and_never_overlap(rows, columns, gap, jitter):
    geometry = Geometry((rows, columns), gap, min(jitter, gap // 2))
    width, height = geometry.size
    pieces = geometry.cut(np.arange(width * height).reshape(height, width), np.random.default_rng(0))
    assert pieces.shape == (rows * columns, 96, 96) and np.bincount(pieces.ravel()).max() == 1


def test_labels_put_the_picture_back_together(tmp_path):
    original = tiny.picture(0, (288, 192))
    original.save(tmp_path / "one.png")
    vlhsa.prepare(tmp_path, tmp_path / "work", grid="2x3", gap=0)
    with Work(tmp_path / "work").puzzles() as puzzles:
        assert puzzles.positions(0).tolist() != list(range(6))
        for piece, position in zip(puzzles.pieces(0), puzzles.positions(0)):
            left, top = 96 * (position % 3), 96 * (position // 3)
            np.testing.assert_array_equal(piece, original.crop((left, top, left + 96, top + 96)))


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("a.JPG", "RGB"),
        ("a.jpeg", "CMYK"),
        ("a.tif", "CMYK"),
        ("a.PNG", "P"),
        ("a.png", "RGBA"),
        ("a.WebP", "RGB"),
        ("a.bmp", "RGB"),
    ],
)
def test_colour_formats(tmp_path, name, mode):
    original = tiny.picture(0)
    (original.quantize() if mode == "P" else original.convert(mode)).save(tmp_path / name)
    assert np.abs(read_picture(tmp_path / name) - np.asarray(original, float)).mean() < 5


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("a.png", np.uint8([[0, 100, 255]])),
        ("a.png", np.uint16([[0, 25700, 65535]])),
        ("a.tif", np.uint16([[0, 25700, 65535]])),
        ("a.tif", np.float32([[0, 100 / 255, 1]])),
    ],
)
def test_grey_of_any_depth(tmp_path, name, array):
    Image.fromarray(array).save(tmp_path / name)
    assert read_picture(tmp_path / name).tolist() == [[[0] * 3, [100] * 3, [255] * 3]]


@pytest.mark.parametrize("name", ["a.png", "a.tiff", "a.jpg", "a.webp"])
def test_exif_rotation(tmp_path, name):
    upright, exif = tiny.picture(0, (60, 40)), Image.Exif()
    exif[0x0112] = 6
    upright.transpose(Image.Transpose.ROTATE_90).save(tmp_path / name, exif=exif)
    assert np.abs(read_picture(tmp_path / name) - np.asarray(upright, float)).mean() < 4


def test_colour_under_a_mask_plays_no_part():
    piece = np.uint8([[[9, 9, 9, 0], [1, 2, 3, 255], [4, 5, 6, 255], [77, 0, 0, 0]]])
    assert fill_transparent(piece).tolist() == [[[1, 2, 3, 0], [1, 2, 3, 255], [4, 5, 6, 255], [4, 5, 6, 0]]]


def test_a_huge_picture_is_refused_from_its_header(tmp_path):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    for side in (13_000, 50_000):
        header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
        (tmp_path / "big.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", b""))
        with pytest.raises(vlhsa.VlhsaError, match=r"big.png.*160 megapixels"):
            read_picture(tmp_path / "big.png")


def test_a_messy_folder(cli, tmp_path):
    folder = tmp_path / "мои фото [2024]"
    names = ["Train/猫/a b.JPG", "Train/dogs/[1].png", "validation/猫/c.tiff", "TEST/dogs/d.BMP"]
    litter = [".DS_Store", "Train/._a b.JPG", "Train/Thumbs.db", "__MACOSX/Train/x.jpg", "notes.txt"]
    for seed, name in enumerate(names + litter):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        tiny.picture(seed).save(folder / name) if name in names else (folder / name).write_text("litter")
    (folder / "Train/empty.png").touch()
    (folder / "Train/cut.jpg").write_bytes((folder / names[0]).read_bytes()[:900])
    result = cli("prepare", folder, "wörk [1]")
    assert "2 train, 1 val, 1 test. Skipped 2" in result.stdout
    assert "empty.png" in result.stderr and "cut.jpg" in result.stderr and "._a" not in result.stderr
    found = {name: (entry.split, entry.category) for name, entry in entries(tmp_path / "wörk [1]").items()}
    assert found == dict(zip(names, [("train", "猫"), ("train", "dogs"), ("val", "猫"), ("test", "dogs")]))


def test_only_a_picture_in_two_splits_gets_a_warning(pictures, tmp_path, caplog):
    folder = shutil.copytree(pictures, tmp_path / "in")
    vlhsa.prepare(folder, tmp_path / "work")
    assert "two splits" not in caplog.text
    Image.open(folder / "train/3.png").resize((150, 150)).save(folder / "test/copy.jpg")
    vlhsa.prepare(folder, tmp_path / "work")
    assert "train/3.png (train) and test/copy.jpg (test)" in caplog.text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--grid", "3"], "rows by columns"),
        (["--grid", "400x400"], "2 to 32,768"),
        (["--gap", "-1"], "--gap"),
        (["--gap", "4", "--jitter", "3"], "overlap"),
        (["--limit", "0"], "--limit"),
        (["--geometry", "huge"], "jpwleg-3"),
    ],
)
def test_bad_options(cli, pictures, flags, cause):
    assert cause in cli("prepare", pictures, "work", *flags, code=1).stderr
