"""Patch tokens and further cuts in the cache."""

import shutil
import types

import h5py
import numpy as np
import pytest
import tiny
import torch
import transformers
from hypothesis import given
from hypothesis import strategies as st

import vlhsa
from vlhsa.pipeline.encoders.pieces import PieceEncoder
from vlhsa.pipeline.encoders.projection import Projection
from vlhsa.pipeline.scoring.examples import CachedPuzzles
from vlhsa.pipeline.work.folder import Work

TRAIN, ALL = 8, 15


def stored(path, name):
    with h5py.File(path) as file:
        return file[name][:]


@given(st.integers(0, 999), st.integers(1, 6))
def test_the_projection_keeps_the_leading_components_at_unit_spread(seed, width):
    rng = np.random.default_rng(seed)
    spread = 1.5 ** -np.arange(8)
    grids = (rng.normal(size=(300, 2, 2, 8)) * spread @ np.linalg.qr(rng.normal(size=(8, 8)))[0]) + rng.normal(size=8)
    grids = torch.tensor(grids, dtype=torch.float32)
    tokens = Projection.fit((1,), grids, width)(grids).numpy().reshape(-1, width) / 24
    leading = np.linalg.svd((grids - grids.mean(0)).numpy().reshape(-1, 8), full_matrices=False)[0][:, :width]
    np.testing.assert_allclose(np.abs(tokens.T @ leading) / len(tokens) ** 0.5, np.eye(width), atol=0.02)


@pytest.mark.parametrize("encoder", ["blip", "dino"])
def test_cached_tokens_are_the_encoders_own(cached, blip, tmp_path, encoder, full_precision):
    folder = blip if encoder == "blip" else tiny.save_dino(tmp_path / "dino")
    vlhsa.extract_features(cached, piece_encoder=folder, token_layers="1", token_width=7)
    pixels = PieceEncoder(str(folder), None, torch.device("cpu")).pixels(stored(cached / "puzzles.h5", "pieces")[-1])
    if encoder == "blip":
        model = transformers.BlipForConditionalGeneration.from_pretrained(folder).vision_model
        layer = model.encoder.layers[0]
    else:
        model = transformers.Dinov2Model.from_pretrained(folder)
        layer = model.encoder.layer[0]
    seen = []
    layer.register_forward_hook(lambda module, inputs, output: seen.append(output.detach().numpy()))
    model(pixel_values=pixels)
    grids = seen[0][:, 1:].reshape(9, 4, 4, 32)
    grids = (grids - grids.mean(-1, keepdims=True)) / np.sqrt(grids.var(-1, keepdims=True) + 1e-5)
    mean, axes = (stored(cached / "projection.h5", name)[0] for name in ("mean", "axes"))
    tokens = stored(cached / "tokens.h5", "tokens")
    assert (tokens.shape, tokens.dtype) == ((ALL, 9, 4, 4, 7), np.int8)
    np.testing.assert_allclose(tokens[-1], (24 * (grids - mean) @ axes).clip(-127, 127), atol=1.5)


def test_adding_cuts_extracts_only_those_and_leaves_the_rest(cached, pictures):
    assert vlhsa.extract_features(cached).puzzles == 0
    assert vlhsa.extract_features(cached, tokens=True).puzzles == ALL
    before = tiny.contents(cached)
    for cuts, new in ((2, TRAIN), (4, 2 * TRAIN), (3, 0)):
        vlhsa.prepare(pictures, cached, cuts=cuts)
        assert vlhsa.extract_features(cached).puzzles == new
    assert before.items() < tiny.contents(cached).items()
    assert len(stored(cached / "cuts" / "tokens-3.h5", "tokens")) == TRAIN


def test_each_cut_has_its_own_pixels_true_labels_and_matching_features(cached, pictures, blip):
    vlhsa.prepare(pictures, cached, cuts=3)
    vlhsa.extract_features(cached)
    encoder, seen = PieceEncoder(str(blip), None, torch.device("cpu")), set()
    with CachedPuzzles(Work(cached), 5, all_cuts=True) as data:
        for cut, rightwards in enumerate((1, -1, 1)):
            example, positions = data.labelled(data.puzzles.rows("train")[5], "free", np.random.default_rng(1), cut)
            red, green, _ = example.pieces.mean((1, 2)).T
            assert np.corrcoef(green, positions // 3)[0, 1] > 0.9
            assert np.corrcoef(rightwards * red, positions % 3)[0, 1] > 0.9
            np.testing.assert_allclose(example.features, encoder(example.pieces), atol=0.01)
            seen.add(np.sort(example.pieces, axis=None).tobytes())
    assert len(seen) == 3


def test_benchmark_files_get_their_mirror_image_alone(cli, tmp_path):
    mosaic = np.asarray(tiny.picture(0, (288, 288)))
    (tmp_path / "in").mkdir()
    for split in ("train", "valid", "test"):
        np.save(tmp_path / "in" / f"{split}_img_48gap_33.npy", mosaic[None])
        np.save(tmp_path / "in" / f"{split}_label_48gap_33.npy", np.arange(9)[None])
    assert "only the mirror image" in cli("prepare", "in", "work", "--cuts", 4).stderr
    with CachedPuzzles(Work(tmp_path / "work"), all_cuts=True) as data:
        pieces = data.cuts.pieces(data.puzzles.rows("train")[0], 1)
        assert data.cuts.count == 2
    np.testing.assert_array_equal(np.vstack([np.hstack(pieces[r : r + 3]) for r in (0, 3, 6)]), mosaic[:, ::-1])


def test_too_little_disk_is_refused_before_any_piece_is_encoded(cli, cached, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: types.SimpleNamespace(free=1000))
    monkeypatch.setattr(PieceEncoder, "_encode", None)
    before = tiny.contents(cached)
    message = cli("extract-features", cached, "--tokens", code=1).stderr
    assert "The new caches will take" in message and "tokens.h5" in message
    assert tiny.contents(cached) == before


def test_stopping_in_a_later_cut_loses_nothing_finished(cached, pictures, tmp_path, monkeypatch):
    vlhsa.prepare(pictures, cached, cuts=2)
    undisturbed = shutil.copytree(cached, tmp_path / "undisturbed")
    vlhsa.extract_features(undisturbed, tokens=True, batch_size=9)
    monkeypatch.setattr("vlhsa.cache.parts.SAVE_EVERY_SECONDS", 0)
    calls, encode = [], PieceEncoder.with_tokens

    def stop_once(self, pieces, projection):
        calls.append(len(pieces))
        if len(calls) == ALL + 4:
            raise KeyboardInterrupt
        return encode(self, pieces, projection)

    monkeypatch.setattr(PieceEncoder, "with_tokens", stop_once)
    with pytest.raises(KeyboardInterrupt):
        vlhsa.extract_features(cached, tokens=True, batch_size=9)
    vlhsa.extract_features(cached, batch_size=9)
    assert calls == [9] * (ALL + TRAIN + 1)
    assert tiny.contents(cached) == tiny.contents(undisturbed)


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [("--token-layers", "2", "1 to 1"), ("--token-layers", "last", "such as"), ("--token-width", "0", "at least 1")],
)
def test_bad_token_options(cli, cached, flag, value, cause):
    message = cli("extract-features", cached, flag, value, code=1).stderr
    assert flag in message and cause in message
    assert not (cached / "projection.h5").exists()
