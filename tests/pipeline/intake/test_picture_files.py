import io
import struct
import zlib

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms

from vlhsa import VlhsaError
from vlhsa.pipeline.intake.files import read_pictures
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
    # Red and blue change places, and the name is still sRGB.
    swapped = srgb.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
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


@pytest.mark.parametrize("planes", ["contig", "separate"])
@pytest.mark.parametrize("channels", [[1], [1, 3], [0, 1, 2], [0, 1, 2, 3]])
@pytest.mark.parametrize(("kind", "white"), [("u1", 255), (">u2", 65535), ("f2", 1), ("f4", 1), ("f8", 255)])
def test_a_tiff_of_any_depth_and_layout(kind, white, channels, planes):
    expected = np.dstack([UPRIGHT, UPRIGHT[..., 0] + 100])
    samples = (expected[..., channels] * (white / 255)).astype(kind)
    samples = np.squeeze(np.moveaxis(samples, 2, 0) if planes == "separate" else samples)
    options = {
        "photometric": "rgb" if 0 in channels else "minisblack",
        "extrasamples": ["unassalpha"] * (3 in channels),
    }
    shown = expected[..., channels if 0 in channels else [1, 1, *channels]]
    for packing in ({}, {"compression": "lzw", "predictor": True}):
        tifffile.imwrite(buffer := io.BytesIO(), samples, planarconfig=planes, **options, **packing)
        np.testing.assert_array_equal(decode_picture(buffer, "p"), shown)


def test_a_float_tiff_may_overshoot_and_be_premultiplied():
    samples = np.float32([[[0.1, 0.2, 0.4, 0.5], [1.3, -0.1, np.nan, 1]]])
    tifffile.imwrite(buffer := io.BytesIO(), samples, photometric="rgb", extrasamples=["assocalpha"])
    np.testing.assert_allclose(decode_picture(buffer, "p"), [[[51, 102, 204, 128], [255, 0, 0, 255]]], atol=1)


@pytest.mark.parametrize(("kind", "packing", "error"), [("u2", None, 1), ("u1", None, 7), ("u1", "jpeg", 20)])
def test_a_linear_profile_is_applied_to_its_own_page_alone(tmp_path, kind, packing, error):
    primaries = [0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1]
    profile = imagecodecs.cms_profile("rgb", whitepoint=[0.3127, 0.329, 1], primaries=primaries, gamma=1)
    profile, white = profile.replace("RGB b".encode("utf-16-be"), "sRGB ".encode("utf-16-be")), np.iinfo(kind).max
    light = np.where(UPRIGHT > 10, ((UPRIGHT / 255 + 0.055) / 1.055) ** 2.4, UPRIGHT / 255 / 12.92)
    with tifffile.TiffWriter(tmp_path / "p.tif") as file:
        for page, tag in ((light, profile), (UPRIGHT / 255, None)):
            file.write((page * white).round().astype(kind), photometric="rgb", compression=packing, iccprofile=tag)
    errors = np.abs(np.array(read_pictures(tmp_path / "p.tif").arrays, int) - UPRIGHT)
    assert np.percentile(errors, 99, axis=(1, 2, 3)).max() <= error
