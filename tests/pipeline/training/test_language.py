"""A positive control: where only the caption tells the layout, each level of alignment must use it."""

import numpy as np
import pytest
import tiny
from PIL import Image

import vlhsa

COLORS = {"red": (200, 40, 40), "blue": (40, 40, 200)}
LEVELS = ["token_alignment", "region_alignment", "global_alignment"]


@pytest.fixture(scope="module")
def halves(tmp_path_factory, blip, bert):
    """Each picture is half red and half blue, and its caption names the left half. Its second cut is mirrored."""
    source, rows, rng = tmp_path_factory.mktemp("halves"), [], np.random.default_rng(0)
    for index, split in enumerate(["train"] * 32 + ["val"] * 8 + ["test"] * 24):
        left, right = sorted(COLORS, reverse=index % 2 == 0)
        pixels = np.array([[COLORS[left], COLORS[right]]]) + rng.integers(-20, 20, (1, 2, 3))
        Image.fromarray(pixels.astype(np.uint8).repeat(96, 0).repeat(96, 1)).save(source / f"{index}.png")
        rows.append({"file_name": f"{index}.png", "split": split, "caption": f"{left} {left} {left} left"})
    tiny.write_rows(source / "metadata.csv", rows)
    work = tmp_path_factory.mktemp("work")
    vlhsa.prepare(source, work, grid=(1, 2), gap=0, jitter=0, cuts=2)
    vlhsa.caption(work, captioner=blip)
    vlhsa.extract_features(work, piece_encoder=blip, text_encoder=bert, token_width=4)
    return work


@pytest.mark.parametrize(
    "switched_on", [*([level] for level in LEVELS), ["region_alignment", "second_regions"]], ids="+".join
)
def test_a_level_alone_lets_the_caption_place_the_pieces(halves, switched_on):
    settings = tiny.PAPER | {"features": "none", "color_jitter": 0, "dropout": 0, "learning_rate": 3e-3}
    settings |= dict.fromkeys(LEVELS, False) | dict.fromkeys(switched_on, True)
    model = vlhsa.train(halves, recipe="paper", epochs=15, settings=settings) / "last.safetensors"
    assert vlhsa.evaluate(halves, model=model).piece == 100
    assert vlhsa.evaluate(halves, model=model, captions="other").piece < 75


@pytest.mark.parametrize("recipe", ["fast", "best"])
def test_mirroring_does_not_cancel_a_caption_that_names_a_side(halves, recipe):
    settings = tiny.FAST | dict.fromkeys(["caption_dropout", "color_jitter", "wear", "dropout", "feature_masking"], 0)
    if recipe == "fast":
        model = vlhsa.train(halves, epochs=12, settings=settings | {"features": "none", "optimizer": "adamw"})
    else:
        frozen = vlhsa.train(halves, epochs=1, settings=settings | {"features": "none", "text": False})
        settings |= {"learning_rate": 1e-2, "pair_weight": 0, "alignment_weight": 0}
        model = vlhsa.train(halves, recipe="best", init=frozen, epochs=25, settings=settings)
    assert vlhsa.evaluate(halves, model=model).piece == 100
    assert vlhsa.evaluate(halves, model=model, captions="other").piece < 75
