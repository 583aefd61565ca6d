import dataclasses
import json
import socket

import children
import ranks_worker
import tiny
import torch
from safetensors.torch import load_file

import vlhsa
from vlhsa.pipeline.runtime.ranks import Ranks
from vlhsa.pipeline.scoring.examples import CachedPuzzles
from vlhsa.pipeline.training.batches import TrainingBatches
from vlhsa.pipeline.training.blending import fit_blend, frozen_scores
from vlhsa.pipeline.training.recipe import load_recipe
from vlhsa.pipeline.training.step import Stepper
from vlhsa.pipeline.work.folder import Work
from vlhsa.pipeline.work.trained import load_trained


def torchrun(*arguments):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launch = ["--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    result = children.python("-m", "torch.distributed.run", *launch, *arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_two_ranks_make_the_same_cache_as_one_and_train_on_it(pictures, blip, bert, cached_original, tmp_path):
    work, scores = tmp_path / "work", tmp_path / "m.json"
    encoders = ["--captioner", blip, "--piece-encoder", blip, "--text-encoder", bert]
    settings = [f"--set={name}={value}" for name, value in tiny.FAST.items()]
    printed = torchrun("-m", "vlhsa", "--", "run", pictures, work, *encoders, *settings, "--epochs=2", "--json", scores)
    assert printed.count("Protocol:") == 1
    assert tiny.contents(cached_original).items() <= tiny.contents(work).items()
    assert json.loads(scores.read_text())["piece"] == vlhsa.evaluate(work).piece


def test_two_ranks_get_the_gradients_of_the_whole_batch(trained, full_precision):
    torchrun(ranks_worker.__file__, trained)
    whole = ranks_worker.gradients(trained, Ranks())
    for rank in (0, 1):
        torch.testing.assert_close(load_file(trained / f"gradients-{rank}.safetensors"), whole, atol=2e-5, rtol=1e-3)
    assert json.loads((trained / "runs/002-fast/metrics.json").read_text())["finished"]


def test_two_ranks_blend_a_patch_head_as_one_would(cached):
    vlhsa.extract_features(cached, tokens=True)
    # A weight that got no gradient would stop the second step.
    torchrun("-m", "vlhsa", "--", "train", cached, "--recipe=best", "--epochs=2")
    (folder,) = (cached / "runs").iterdir()
    network, recipe = load_trained(folder / "best.safetensors", torch.device("cpu")).network, load_recipe("best")
    weights = {name: value for name, value in load_file(folder / "last.safetensors").items() if "/" not in name}
    network.load_state_dict(weights)
    with CachedPuzzles(Work(cached), text=True, tokens=True) as data:
        data.frozen_scores = frozen_scores(network, data, "free")
        batches = TrainingBatches(data, dataclasses.replace(recipe, center="free"), Ranks())
        network.patch_head.blend.zero_()
        fit_blend(network, batches, Stepper(network, recipe, Ranks()).weights)
    torch.testing.assert_close(network.patch_head.blend, weights["patch_head.blend"], atol=0.02, rtol=0)
