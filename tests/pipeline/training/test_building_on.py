"""What a researcher does from Python: load a network, read the cache, and train with parts of their own."""

import dataclasses
import json
import pickle
import shlex

import h5py
import numpy as np
import pytest
import tiny
import torch
from safetensors.torch import load_file
from torch import nn
from torch.utils.data import DataLoader

import vlhsa
from vlhsa.pipeline.training.loop import Trainer
from vlhsa.pipeline.work import code_version
from vlhsa.pipeline.work.runs import BUNDLED

PAPER = {"recipe": "paper", "epochs": 1, "settings": tiny.PAPER | {"width": 8}}


class Mixer(nn.Module):
    """It serves as any level, and reads no words."""

    def __init__(self, width=8):
        super().__init__()
        self.gate = nn.Linear(width, width)

    def forward(self, pieces, *words):
        return pieces + self.gate(pieces)


def read(run, name):
    return json.loads((run / f"{name}.json").read_text())


@pytest.mark.parametrize("name", ["bundled", "large", "outlines", "ink"])
def test_a_loaded_network_holds_the_stored_weights(name):
    network = vlhsa.load(name if name in ("bundled", "large") else BUNDLED / name)
    stored = load_file(BUNDLED / name.replace("bundled", "") / "best.safetensors")
    assert isinstance(network, nn.Module) and not network.training
    assert isinstance(network, vlhsa.VLHSA) == (name in ("bundled", "large"))
    assert all(torch.equal(value, stored[key].to(value.dtype)) for key, value in network.state_dict().items())


def test_the_dataset_pairs_each_cached_piece_with_its_features_and_position(cached_original):
    data = vlhsa.Dataset(cached_original, "val")
    items = list(data)
    data.close()
    with h5py.File(cached_original / "puzzles.h5") as puzzles, h5py.File(cached_original / "features.h5") as features:
        for (example, positions), row in zip(items, range(8, 11), strict=True):
            stored = np.argsort(puzzles["positions"][row])[positions]
            assert np.array_equal(example.pieces, puzzles["pieces"][row][stored])
            assert np.array_equal(example.features, features["features"][row][stored, :1])
    first, data.seed = data[0][1], 1
    assert not np.array_equal(first, data[0][1]) and np.array_equal(pickle.loads(pickle.dumps(data))[0][1], data[0][1])
    batch = next(iter(DataLoader(data, batch_size=2, collate_fn=data.collate)))
    network = vlhsa.VLHSA(dataclasses.replace(data.config, width=8, depth=1))
    assert network(batch.inputs).positions.shape == (2, 9, 10)
    data.close()


def test_a_changed_network_is_scored_as_it_is_now(trained_original):
    network = vlhsa.load(trained_original).train()
    same = vlhsa.evaluate(trained_original, model=network, against=trained_original).details
    assert same["against"]["differences"]["piece"] == 0 and network.training
    assert same["calibration_error"] == same["against"]["calibration_error"]
    network.requires_grad_(False).adapter[0].weight.mul_(-20)
    assert vlhsa.evaluate(trained_original, model=network).details["calibration_error"] != same["calibration_error"]
    with pytest.raises(vlhsa.VlhsaError, match="must come from `vlhsa.load`"):
        vlhsa.evaluate(trained_original, model=vlhsa.VLHSA(network.config))


def test_an_own_loss_is_added_and_learnt_from(cached):
    def trained(weight):
        run = vlhsa.train(cached, losses={"mine": lambda outputs, batch: weight * outputs.fused.mean() + 7}, **PAPER)
        return read(run, "metrics")["epochs"][0]["train"], vlhsa.load(run).adapter[0].weight

    plain = vlhsa.train(cached, **PAPER)
    (terms, idle), (_, pulled) = trained(0), trained(100)
    assert terms["mine"] == 7 and terms["loss"] == pytest.approx(
        read(plain, "metrics")["epochs"][0]["train"]["loss"] + 7
    )
    assert torch.equal(idle, vlhsa.load(plain).adapter[0].weight) and not torch.equal(pulled, idle)


def test_own_levels_resume_and_load_only_from_the_callers_modules(cached, cli, pictures, monkeypatch):
    levels = {name: Mixer() for name in ("token", "region", "global")}
    given, options = levels["token"].gate.weight.clone(), PAPER | {"epochs": 2, "levels": levels}
    whole, train_epoch = vlhsa.train(cached, **options), Trainer.train_epoch
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Trainer, "train_epoch", lambda self, epoch: train_epoch(self, epoch) if epoch == 1 else 1 / 0)
        vlhsa.train(cached, **options)
    assert "afresh=False" in cli("status", cached).stdout
    resumed = vlhsa.train(cached, afresh=False, **options)
    first, second = (load_file(run / "last.safetensors")["token_level.gate.weight"] for run in (whole, resumed))
    assert resumed.name == "002-paper" and torch.equal(first, second) and not torch.equal(first, given)
    assert torch.equal(levels["token"].gate.weight, given)

    assert '"token": Mixer(...)' in cli("evaluate", cached, code=1).stderr
    with pytest.raises(vlhsa.VlhsaError, match="same shape as in training"):
        vlhsa.load(whole, levels=levels | {"token": Mixer(4)})
    network = vlhsa.load(whole, levels={name: Mixer() for name in levels})
    assert torch.equal(
        network.token_level.gate.weight, load_file(whole / "best.safetensors")["token_level.gate.weight"]
    )
    assert sorted(np.ravel(vlhsa.solve(pictures / "test/0.png", grid="3x3", model=network).layout)) == list(range(9))
    with pytest.raises(vlhsa.VlhsaError, match="no attention"):
        vlhsa.evaluate(cached, model=network, attention="attention.csv")


def test_an_own_level_trains_with_seams_and_from_a_start(trained):
    levels = {"global": Mixer(32)}
    levels["global"].scale = nn.Parameter(torch.tensor(1.0))
    run = vlhsa.train(trained, init="001-fast", epochs=1, lr=1e-9, levels=levels)
    assert torch.allclose(vlhsa.load(run, levels=levels).global_level.gate.weight, levels["global"].gate.weight)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"losses": [len]}, "maps names to functions"),
        ({"losses": {"pair": len}}, "needs another name"),
        ({"losses": {"mine": Mixer()}}, "would not be trained"),
        ({"losses": {"mine": lambda outputs, batch: outputs.fused}}, "one for each puzzle"),
        ({"levels": {"token": Mixer}}, "maps names to torch modules"),
        ({"levels": {"word": Mixer()}}, "token, region, global"),
        ({"levels": {"token": Mixer()}, "settings": {"text": False}}, "no token level"),
    ],
)
def test_unusable_parts_are_refused(cached, options, told):
    with pytest.raises(vlhsa.VlhsaError, match=told):
        vlhsa.train(cached, **PAPER | options)


def test_an_edit_of_the_source_is_noticed_and_the_printed_command_trains_afresh(cached, cli, monkeypatch, tmp_path):
    def edit_loss(text):
        (tmp_path / "model").mkdir(exist_ok=True)
        (tmp_path / "model/loss.py").write_text(text)
        for user in ("work.runs", "train"):
            monkeypatch.setattr(f"vlhsa.pipeline.{user}.code_version", code_version.code_version.__wrapped__)
        return code_version.code_version.__wrapped__()

    monkeypatch.setattr(code_version, "PACKAGE", tmp_path)
    line = ["train", cached, "--recipe=paper", "--epochs=1", "--set=width=8", "--set=depth=1"]
    before = edit_loss("WEIGHT = 1")
    cli(*line)
    assert "other code" not in (told := cli(*line).stderr) and "--afresh" in told
    after, told = edit_loss("WEIGHT = 2"), cli(*line).stderr
    assert f"already trained, by other code ({before}; this is {after})" in told
    cli(*shlex.split(told.split("`")[1])[1:])
    first, second = (read(run, "run") for run in sorted(cached.glob("runs/*")))
    assert first["code"] == [before] and second["code"] == [after] and first["recipe"] == second["recipe"]
    assert "002-paper is already trained." in cli(*line).stderr
