import dataclasses
import importlib
import json
import sys

import numpy as np
import pytest
import tiny
import torch
from safetensors.numpy import load_file

import vlhsa
from vlhsa.cache.checkpoints import read_weights
from vlhsa.model.seams.backbone import ConvBackbone
from vlhsa.pipeline.pictures import augment
from vlhsa.pipeline.pictures.geometry import PRESETS
from vlhsa.pipeline.runtime.ranks import Ranks
from vlhsa.pipeline.scoring.examples import CachedPuzzles
from vlhsa.pipeline.training.batches import TrainingBatches
from vlhsa.pipeline.training.cutter import Cut
from vlhsa.pipeline.training.loop import Trainer
from vlhsa.pipeline.training.optimizer import learning_rate, orthogonalised
from vlhsa.pipeline.training.recipe import Recipe, load_recipe
from vlhsa.pipeline.training.step import Stepper
from vlhsa.pipeline.training.tensorboard import log_epochs
from vlhsa.pipeline.work.folder import Work
from vlhsa.pipeline.work.runs import read_metrics

PIXELS_ONLY = tiny.PAPER | {"features": "none", "text": False, "color_jitter": 0, "dropout": 0, "select_by": "loss"}


def test_a_small_model_overfits_a_few_puzzles(cached):
    run = vlhsa.train(cached, recipe="paper", epochs=25, settings=tiny.PAPER)
    assert vlhsa.evaluate(cached, model=run / "last.safetensors", split="train").piece > 95


def test_shuffled_labels_stay_at_chance_where_true_ones_are_learnt(tmp_path, monkeypatch):
    pictures = tiny.write_picture_folder(tmp_path / "in", (24, 2, 40))

    def accuracy(work):
        vlhsa.prepare(pictures, work)
        run = vlhsa.train(work, recipe="paper", epochs=6, settings=PIXELS_ONLY)
        return vlhsa.evaluate(work, model=run / "last.safetensors").piece

    assert accuracy(tmp_path / "true") > 60
    monkeypatch.setattr(
        "vlhsa.cache.puzzles.Puzzles.positions", lambda self, row: np.random.default_rng([9, row]).permutation(9)
    )
    assert accuracy(tmp_path / "shuffled") == pytest.approx(100 / 9, abs=6)


@pytest.mark.parametrize(("patience", "epochs_run", "best"), [(0, 7, 7), (1, 2, 1), (2, 5, 3)])
def test_patience_counts_from_the_best_epoch(cached, monkeypatch, patience, epochs_run, best):
    losses = iter([5, 6, 4, 4.5, 4.2, 3, 2])
    monkeypatch.setattr(
        "vlhsa.pipeline.training.loop.validate", lambda *_: ({"loss": next(losses), "perfect": 0, "piece": 0}, {})
    )
    run = vlhsa.train(cached, recipe="paper", epochs=7, settings=PIXELS_ONLY | {"patience": patience})
    metrics = json.loads((run / "metrics.json").read_text())
    assert metrics["finished"] and len(metrics["epochs"]) == epochs_run
    assert read_weights(run / "best.safetensors", "")[1]["epoch"] == best


def test_a_frozen_backbone_stays_put_and_sees_each_puzzle_once(trained, monkeypatch):
    (first,) = (trained / "runs").iterdir()
    seen, forward = [], ConvBackbone.forward
    monkeypatch.setattr(ConvBackbone, "forward", lambda self, pieces: seen.append(len(pieces)) or forward(self, pieces))
    second = vlhsa.train(trained, init=first, freeze_backbone=True, epochs=3)
    assert sum(seen) == 8 + 3
    before, after = load_file(first / "best.safetensors"), load_file(second / "last.safetensors")
    changed = {name.split(".")[0] for name in before if not np.array_equal(before[name], after[name])}
    assert "backbone" not in changed
    assert changed >= {"adapter", "feature_projection", "text_projection", "token_level", "global_level", "head"}


def test_cached_rows_follow_their_pieces_and_fresh_cuts_get_none(cached):
    recipe = dataclasses.replace(load_recipe("fast"), center="free", color_jitter=0, feature_dropout=0)
    with CachedPuzzles(Work(cached), 5, True) as data:
        example, positions = data.labelled(0, "free", np.random.default_rng(3))
        stored = np.argsort(data.puzzles.positions(0))[positions]
        assert stored.tolist() != list(range(9))
        np.testing.assert_array_equal(example.pieces, data.puzzles.pieces(0)[stored])
        np.testing.assert_array_equal(example.features, data.features.read("features", 0, cut=0)[stored])
        for step in range(8):
            inputs = TrainingBatches(data, recipe, Ranks()).batch(1, step, np.array([0]))[0].inputs
            as_stored = {piece.tobytes() for piece in inputs.pieces[0].numpy()} == {
                piece.tobytes() for piece in example.pieces
            }
            assert as_stored == (inputs.features is not None)


@pytest.mark.parametrize("seed", range(6))
def test_fresh_cuts_keep_true_labels_through_mirroring_holes_and_strangers(cached_original, seed):
    recipe = dataclasses.replace(load_recipe("upright"), center="free")
    with CachedPuzzles(Work(cached_original)) as data:
        cut = Cut(PRESETS["jpwleg-5"], missing=2, strangers=1)
        example, positions = TrainingBatches(data, recipe, Ranks()).cutter.fresh(0, cut, np.random.default_rng(seed))
    own = positions < 25
    assert (len(positions), own.sum()) == (24, 23)
    red, green, _ = example.pieces[own].mean((1, 2)).T
    rightwards = np.sign((example.pieces[own, :, -1, 0].astype(int) - example.pieces[own, :, 0, 0]).mean())
    assert np.corrcoef(green, positions[own] // 5)[0, 1] > 0.8
    assert np.corrcoef(rightwards * red, positions[own] % 5)[0, 1] > 0.8


def test_colour_jitter_treats_a_puzzles_pieces_alike():
    pieces = np.stack([np.asarray(tiny.picture(0, (96, 96)))] * 2)
    jittered = augment.jitter_color(pieces, 0.2, np.random.default_rng(0))
    assert (jittered[0] == jittered[1]).all() and 0.5 < np.abs(jittered - pieces.astype(float)).mean() < 40


def test_the_papers_schedules():
    recipe = load_recipe("paper")
    assert (recipe.learning_rate, recipe.weight_decay, recipe.batch_size, recipe.label_smoothing) == (
        1e-3,
        1e-4,
        32,
        0.08,
    )
    optimizer = torch.optim.SGD([torch.zeros(1)], lr=1e-3)
    cosine = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, T_max=50, eta_min=1e-6)
    for epoch in range(50):
        assert learning_rate(recipe, epoch + 0.5, []) == pytest.approx(cosine.get_last_lr()[0])
        optimizer.step()
        cosine.step()
    appendix = load_recipe("paper-appendix")
    assert (appendix.epochs, appendix.label_smoothing) == (200, 0.02)
    assert [learning_rate(appendix, n, [1.0] * n) for n in (11, 12)] == pytest.approx([1e-3, 1e-4])


def test_muon_evens_out_singular_values():
    torch.manual_seed(0)
    values = torch.linalg.svdvals(orthogonalised(torch.randn(60, 20) * torch.linspace(0.2, 1, 20)))
    assert values.min() > 0.6 and values.max() < 1.3


def test_a_run_is_found_again_after_a_release_adds_a_setting(trained, monkeypatch):
    later = dataclasses.make_dataclass("Recipe", [("added", float, 0.0)], bases=(Recipe,), frozen=True)
    for module in ("training.recipe", "training.plan", "train"):
        monkeypatch.setattr(importlib.import_module(f"vlhsa.pipeline.{module}"), "Recipe", later)
    assert vlhsa.train(trained, epochs=2, settings=tiny.FAST).name == "001-fast"
    assert vlhsa.train(trained, epochs=2, settings=tiny.FAST | {"added": 1.0}).name == "002-fast"


def test_random_geometries_reach_from_one_row_of_two_to_six_by_seven():
    rng = np.random.default_rng(0)
    grids = {augment.random_geometry(rng).grid for _ in range(2000)}
    assert {(1, 2), (2, 1), (2, 2), (5, 1), (6, 7), (7, 6)} <= grids and (1, 1) not in grids


def test_flags_override_a_file_and_the_run_stores_what_it_used(cli, cached, tmp_path):
    (tmp_path / "mine.toml").write_text('base = "paper"\nwidth = 16\ndepth = 1\nepochs = 9\npair_weight = 1\n')
    cli("train", cached, "--recipe", "mine.toml", "--epochs", 1, "--lr", 0.002, "--set", "token_alignment=false")
    used = json.loads((cached / "runs/001-mine/run.json").read_text())["recipe"]
    expected = {"width": 16, "epochs": 1, "learning_rate": 0.002, "token_alignment": False, "label_smoothing": 0.08}
    assert {name: used[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--set", "widht=8"], "Did you mean width"),
        (["--set", "width=wide"], "whole number"),
        (["--set", "width=30"], "multiple of heads"),
        (["--lr", "nan"], "learning_rate"),
        (["--epochs", "0"], "epochs must be at least 1"),
        (["--recipe", "slow"], "paper-appendix"),
        (["--freeze-backbone"], "--init"),
        (["--device", "abacus"], "--device abacus"),
    ],
)
def test_bad_options(cli, cached_original, flags, cause):
    assert cause in cli("train", cached_original, *flags, code=1).stderr


def test_a_finished_run_is_skipped_and_a_new_one_overwrites_nothing(trained):
    before = tiny.contents(trained)
    assert vlhsa.train(trained, epochs=2, settings=tiny.FAST).name == "001-fast"
    assert vlhsa.train(trained, epochs=2, settings=tiny.FAST, seed=1).name == "002-fast"
    after = tiny.contents(trained)
    assert before.items() <= after.items()
    assert after["runs/001-fast/last.safetensors/theta"] != after["runs/002-fast/last.safetensors/theta"]
    assert vlhsa.evaluate(trained).details["model"]["name"] == "002-fast"


def test_the_best_epoch_by_validation_is_kept(cached, monkeypatch):
    scores = iter([30.0, 50.0, 40.0])
    monkeypatch.setattr(
        "vlhsa.pipeline.training.validation.averages", lambda marks: {"perfect": 0, "piece": next(scores)}
    )
    vlhsa.train(cached, recipe="paper", epochs=3, settings=tiny.PAPER)
    assert vlhsa.evaluate(cached).details["model"]["epoch"] == 2


def test_a_non_finite_loss_stops_training_and_keeps_the_last_good_checkpoint(cached, monkeypatch):
    steps, step = iter(range(99)), Stepper.step
    monkeypatch.setattr(
        Stepper, "step", lambda self, batch, size, rate: step(self, batch, size, rate if next(steps) < 2 else 1e30)
    )
    with pytest.raises(vlhsa.VlhsaError, match="epoch 2.*best.safetensors is kept"):
        vlhsa.train(cached, recipe="paper", epochs=3, settings=tiny.PAPER)
    assert all(np.isfinite(w).all() for path in cached.glob("runs/*/*.safetensors") for w in load_file(path).values())
    assert vlhsa.evaluate(cached).details["model"]["epoch"] == 1


def test_tensorboard_shows_every_epoch_of_many_that_are_logged_at_once(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    for done in (19, 20, 20):
        log_epochs(tmp_path, [{"epoch": epoch, "val": {"loss": 1}} for epoch in range(1, done + 1)])
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("val/loss")
    assert [event.step for event in logged] == list(range(1, 21))


def test_tensorboard_shows_each_epoch_once_even_if_asked_for_late(cached, monkeypatch):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    def interrupted(trainer, epoch, train_epoch=Trainer.train_epoch):
        if epoch == 2:
            raise KeyboardInterrupt
        return train_epoch(trainer, epoch)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Trainer, "train_epoch", interrupted)
        vlhsa.train(cached, epochs=3, settings=tiny.FAST)
    run = vlhsa.train(cached, epochs=3, settings=tiny.FAST, tensorboard=True)
    logged = EventAccumulator(str(run / "tensorboard")).Reload().Scalars("val/loss")
    assert [event.step for event in logged] == [1, 2, 3]
    assert [event.value for event in logged] == pytest.approx(
        [one["val"]["loss"] for one in read_metrics(run)["epochs"]]
    )

    monkeypatch.setitem(sys.modules, "tensorboard", None)
    with pytest.raises(vlhsa.VlhsaError, match="pip install tensorboard"):
        vlhsa.train(cached, tensorboard=True)
