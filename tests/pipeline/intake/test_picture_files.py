import io
import struct
import zlib

import numpy as np
import pillow_heif
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms

from vlhsa import VlhsaError
from vlhsa.pipeline.pictures.images import decode_picture, read_picture

UPRIGHT = np.dstack([*np.indices((24, 40)) * 6, np.full((24, 40), 90)]).astype(np.uint8)
# How a camera stores an upright picture under each orientation tag.
STORED = {
    2: np.fliplr,
    3: lambda a: np.rot90(a, 2),
    4: np.flipud,
    5: lambda a: a.swapaxes(0, 1),
    6: np.rot90,
    7: lambda a: np.rot90(a, 2).swapaxes(0, 1),
    8: lambda a: np.rot90(a, 3),
}


def encoded(picture, kind, **options):
    Image.fromarray(picture).save(buffer := io.BytesIO(), kind, **options)
    return buffer.getvalue()


def error_from_upright(data):
    return np.abs(decode_picture(io.BytesIO(data), "p") - UPRIGHT.astype(float)).mean()


@pytest.mark.parametrize("mode", ["L", "I;16", "RGB", "RGBA", "CMYK"])
def test_a_tiff_is_upright_under_every_orientation(tmp_path, mode):
    expected = UPRIGHT[..., [1, 1, 1]] if mode in ("L", "I;16") else UPRIGHT
    for tag, store in STORED.items():
        stored = store(expected)
        image = Image.fromarray(stored[..., 0] * np.uint16(257) if mode == "I;16" else stored).convert(mode)
        image.save(tmp_path / "p.tif", tiffinfo={274: tag})
        np.testing.assert_array_equal(read_picture(tmp_path / "p.tif"), expected)


@pytest.mark.parametrize("suffix", ["ppm", "gif", "avif", "heic"])
def test_more_formats(tmp_path, suffix):
    if suffix == "heic":
        pillow_heif.from_pillow(Image.fromarray(UPRIGHT)).save(tmp_path / "p.heic", quality=95)
    else:
        Image.fromarray(UPRIGHT).save(tmp_path / f"p.{suffix}")
    assert np.abs(read_picture(tmp_path / f"p.{suffix}") - UPRIGHT.astype(float)).mean() < 4


def test_a_mistyped_tag_costs_neither_the_picture_nor_its_orientation():
    tags = struct.pack("<HHII", 274, 3, 1, 6) + struct.pack("<HHI4s", 282, 2, 3, b"72\0\0")
    exif = b"Exif\0\0II*\0" + struct.pack("<IH", 8, 2) + tags + bytes(4)
    assert error_from_upright(encoded(np.rot90(UPRIGHT), "JPEG", exif=exif, quality=95)) < 3


@given(st.sampled_from([b"Exif\0\0II*\0", b"ICC_PROFILE\0", b"MPF\0", b"Photoshop 3.0\08BIM", b"JFIF"]), st.binary())
def test_rubbish_in_a_jpegs_metadata(start, rubbish):
    data, body = encoded(UPRIGHT, "JPEG", quality=95), start + rubbish
    marker = {b"E": 0xE1, b"I": 0xE2, b"M": 0xE2, b"P": 0xED, b"J": 0xE0}[start[:1]]
    assert error_from_upright(data[:2] + struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body + data[2:]) < 3


@given(st.sampled_from([b"eXIf", b"iCCP", b"zTXt", b"pHYs", b"gAMA", b"sRGB"]), st.binary(), st.booleans())
def test_rubbish_in_a_pngs_metadata(kind, rubbish, bad_sum):
    data = encoded(UPRIGHT, "PNG")
    chunk = struct.pack(">I", len(rubbish)) + kind + rubbish + struct.pack(">I", zlib.crc32(kind + rubbish) ^ bad_sum)
    assert error_from_upright(data[:33] + chunk + data[33:]) == 0


def test_a_colour_profile_is_applied():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    # Another name, and red and blue change places.
    swapped = srgb.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
    swapped = swapped.replace("sRGB".encode("utf-16-be"), "sBGR".encode("utf-16-be"))
    assert error_from_upright(encoded(UPRIGHT[..., ::-1], "PNG", icc_profile=swapped)) < 1
    assert error_from_upright(encoded(UPRIGHT, "PNG", icc_profile=srgb)) == 0
    assert error_from_upright(encoded(UPRIGHT, "PNG", icc_profile=srgb[:200])) == 0


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "GIF", "PPM", "AVIF", "TIFF"])
def test_a_cut_off_file_is_named(kind):
    data = encoded(UPRIGHT, kind)
    with pytest.raises(VlhsaError, match="^half: "):
        decode_picture(io.BytesIO(data[: len(data) // 2]), "half")


@pytest.mark.parametrize("order", ["<", ">"])
@pytest.mark.parametrize("bits", [8, 16])
def test_a_tiff_in_which_white_is_zero(order, bits):
    grey = UPRIGHT[..., 1]
    pixels = ((255 - grey.astype(int)) * (2**bits - 1) // 255).astype(f"{order}u{bits // 8}").tobytes()
    tags = {256: 40, 257: 24, 258: bits, 259: 1, 262: 0, 273: 8, 278: 24, 279: len(pixels)}
    directory = b"".join(struct.pack(f"{order}HHIHH", tag, 3, 1, value, 0) for tag, value in tags.items())
    head = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, 8 + len(pixels))
    data = head + pixels + struct.pack(f"{order}H", len(tags)) + directory + bytes(4)
    np.testing.assert_array_equal(decode_picture(io.BytesIO(data), "p")[..., 0], grey)
