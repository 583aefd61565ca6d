"""Speed as ratios: each pair is warmed up, then timed in turns on the same threads. See docs/results.md."""

import argparse
import contextlib
import functools
import json
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import h5py
import numpy as np
import torch
from torch.nn import functional as F
from torch.utils._python_dispatch import TorchDispatchMode
from transformers import AutoImageProcessor, AutoModel

import vlhsa
from vlhsa.model.config import Inputs, ModelConfig
from vlhsa.model.decoding.objective import Scores, build_objective
from vlhsa.model.decoding.settling import settle_small
from vlhsa.model.kernels.scan import fused_scan
from vlhsa.model.vlhsa import VLHSA
from vlhsa.pipeline.demo import PHOTOGRAPHS, photograph, write_pictures
from vlhsa.pipeline.encoders.choice import PRESETS as ENCODERS
from vlhsa.pipeline.encoders.pieces import PieceEncoder, pooled_views
from vlhsa.pipeline.matching.example import Example, to_inputs
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.network import run_network, to_scores
from vlhsa.pipeline.pictures.geometry import PRESETS, Geometry
from vlhsa.pipeline.runtime import precision
from vlhsa.pipeline.runtime.allocator import keep_freed_memory, keeping_batches
from vlhsa.pipeline.runtime.ranks import Ranks
from vlhsa.pipeline.scoring.examples import Batch
from vlhsa.pipeline.sources.pictures import fit_picture
from vlhsa.pipeline.training.recipe import load_recipe
from vlhsa.pipeline.training.step import Stepper
from vlhsa.pipeline.work.folder import Work
from vlhsa.pipeline.work.projections import read_projection
from vlhsa.pipeline.work.runs import read_metrics

from .scans import BASELINES, Scan

CPU = torch.device("cpu")


def medians(contestants: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in contestants}
    for _ in range(1 + rounds):
        for name, contestant in contestants.items():
            started = time.perf_counter()
            contestant()
            times[name].append(time.perf_counter() - started)
    found = {name: statistics.median(seconds[1:]) for name, seconds in times.items()}
    print("  " + ", ".join(f"{name} {1000 * seconds:,.1f} ms" for name, seconds in found.items()), flush=True)
    return found


def photograph_puzzles() -> list[np.ndarray]:
    geometry, rng = PRESETS["jpwleg-5"], np.random.default_rng(0)
    return [rng.permutation(geometry.cut(fit_picture(photograph(name), geometry), rng)) for name, *_ in PHOTOGRAPHS]


@functools.cache
def scan() -> tuple[dict[str, float], Scan]:
    u, upstream, (B, C) = torch.randn(32, 25, 512), torch.randn(32, 25, 512), torch.randn(2, 32, 25, 16)
    step, A, D = torch.randn_like(u) - 3, -16 * torch.rand(512, 16), torch.randn(512)
    inputs = [x.clone().requires_grad_() for x in (u, step, A, B, C, D)]

    def both_ways(implementation: Scan) -> tuple[torch.Tensor, ...]:
        return torch.autograd.grad(implementation(*inputs), inputs, upstream)

    for baseline in BASELINES.values():
        torch.testing.assert_close(both_ways(baseline), both_ways(fused_scan), atol=2e-3, rtol=2e-3)
    times = medians(
        {name: functools.partial(both_ways, one) for name, one in (BASELINES | {"ours": fused_scan}).items()}, 7
    )
    fastest = min(BASELINES, key=lambda name: times[name])
    return {"scan_speedup": times[fastest] / times["ours"]}, BASELINES[fastest]


class MatrixProducts(TorchDispatchMode):
    """Record every matrix product with its real operands, to run them again alone."""

    def __init__(self) -> None:
        super().__init__()
        self.calls: list[Callable[[], object]] = []

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func.overloadpacket.__name__ in ("mm", "addmm", "bmm", "baddbmm"):
            self.calls.append(functools.partial(func, *args, **(kwargs or {})))
        return func(*args, **(kwargs or {}))

    @torch.no_grad()
    def replay(self) -> None:
        for call in self.calls:
            call()


@keeping_batches()
def step() -> dict[str, float]:
    baseline = scan()[1]
    stepper = Stepper(VLHSA(ModelConfig()), load_recipe("paper"), Ranks())
    inputs = Inputs(
        grid=(5, 5),
        gap=torch.full((32,), 12.0),
        anchors=torch.full((32, 25), -1),
        pieces=torch.randint(256, (32, 25, 96, 96, 3), dtype=torch.uint8),
        features=torch.randn(32, 25, 1, 768).half(),
        tokens=torch.randn(32, 12, 512).half(),
        token_mask=torch.ones(32, 12, dtype=torch.bool),
        caption=torch.randn(32, 512).half(),
    )
    ours = functools.partial(stepper.step, Batch(inputs, torch.rand(32, 25).argsort(1), torch.arange(1, 33)), 32, 1e-4)

    def plain() -> None:
        with (
            mock.patch("vlhsa.model.paper.mamba.selective_scan", baseline),
            mock.patch("vlhsa.model.kernels.convolution.suits_kernels", lambda x: False),
            mock.patch("vlhsa.model.kernels.gate.suits_kernels", lambda x: False),
            mock.patch("vlhsa.model.kernels.norm.suits_kernels", lambda x: False),
            mock.patch("vlhsa.pipeline.training.step.autocast", lambda device: contextlib.nullcontext()),
        ):
            ours()

    with MatrixProducts() as products:
        ours()
    times = medians({"baseline": plain, "ours": ours}, 5)
    # The same step's time varies by a third on a shared machine, so this ratio needs many rounds.
    parts = medians({"ours": ours, "products": products.replay}, 31)
    return {"step_speedup": times["baseline"] / times["ours"], "step_over_matmul": parts["ours"] / parts["products"]}


def extract() -> dict[str, float]:
    light, pieces = ENCODERS["light"], np.concatenate(photograph_puzzles())[::2][:128]
    ours = PieceEncoder(light.pieces, light.input_size, CPU)
    model, processor = AutoModel.from_pretrained(light.pieces).eval(), AutoImageProcessor.from_pretrained(light.pieces)
    size = {"height": light.input_size, "width": light.input_size}

    @torch.inference_mode()
    def tokens(pixels: torch.Tensor) -> torch.Tensor:
        return torch.cat([model(pixel_values=batch).last_hidden_state for batch in pixels.split(32)])

    def plain() -> torch.Tensor:
        return tokens(processor(list(pieces), size=size, do_center_crop=False, return_tensors="pt")["pixel_values"])

    exact = pooled_views(tokens(ours.pixels(pieces)), ours.side)
    cosine = F.cosine_similarity(torch.tensor(ours(pieces)).float(), exact, dim=-1).min().item()
    times = medians({"baseline": plain, "ours": lambda: ours(pieces)}, 3)
    return {"extract_speedup": times["baseline"] / times["ours"], "extract_min_cosine": cosine}


def waiting_percent(source: Path, work: Path) -> float:
    vlhsa.prepare(source, work)
    vlhsa.caption(work, encoders="light")
    vlhsa.extract_features(work)
    epochs = read_metrics(vlhsa.train(work, epochs=4))["epochs"][1:]
    return statistics.median(100 * one["waited_seconds"] / one["seconds"] for one in epochs)


def loader() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        for copy in range(3):
            write_pictures(Path(folder, "pictures", str(copy)))
        return {"loader_wait_percent": waiting_percent(Path(folder, "pictures"), Path(folder, "work"))}


def best() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        pictures, work = Path(folder, "pictures"), Path(folder, "work")
        write_pictures(pictures)
        vlhsa.prepare(pictures, work)
        vlhsa.caption(work, encoders="light")
        vlhsa.extract_features(work, tokens=True)
        epochs = read_metrics(vlhsa.train(work, recipe="best", epochs=4))["epochs"][2:]
        with Work(work).puzzles() as puzzles:
            pieces = np.concatenate([puzzles.pieces(row) for row in puzzles.rows("train") + puzzles.rows("val")])
        light, projection = ENCODERS["light"], read_projection(Work(work))
    encoder = PieceEncoder(light.pieces, light.input_size, CPU)
    extracting = medians({"extracting": lambda: encoder.with_tokens(pieces, projection)}, 1)["extracting"]
    return {
        "best_epoch_over_extract": statistics.median(one["seconds"] for one in epochs) / extracting,
        "best_loader_wait_percent": statistics.median(100 * one["waited_seconds"] / one["seconds"] for one in epochs),
    }


def write_gap_split(folder: Path, count: int) -> None:
    """GAP-3's files, with discs that keep two thirds of each 128 px cell."""
    rng, geometry = np.random.default_rng(count), Geometry((3, 3), 0, 0, piece=128)
    pictures = [fit_picture(photograph(name), geometry) for name, *_ in PHOTOGRAPHS]
    labels = np.array([rng.permutation(9) for _ in range(count)])
    puzzles = np.zeros((count, 9, 128, 128, 4), np.uint8)
    for row, positions in enumerate(labels):
        puzzles[row, ..., :3] = geometry.cut(pictures[row % len(pictures)], rng)[positions]
    puzzles[..., 3] = 255 * (np.hypot(*np.mgrid[-63.5:64, -63.5:64]) < 59)
    folder.mkdir(parents=True)
    for name, key, array in (("puzzles.h5", "puzzles", puzzles), ("labels_indices.h5", "labels", labels)):
        with h5py.File(folder / name, "w") as file:
            file[key] = array


def gap_loader() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        for split, count in (("train", 108), ("val", 6)):
            write_gap_split(Path(folder, "GAP-3", split), count)
        return {"gap_loader_wait_percent": waiting_percent(Path(folder, "GAP-3"), Path(folder, "work"))}


def search() -> dict[str, float]:
    network = load_model("bundled", "cpu").network
    examples = [Example((5, 5), np.full(25, -1), 12, pieces) for pieces in photograph_puzzles()]

    def score(some: list[Example]) -> list[Scores]:
        return to_scores(run_network(network, to_inputs(some)), (5, 5), True)

    scores = score(examples)
    times = medians(
        {
            "network": lambda: [score(examples[start : start + 6]) for start in range(0, len(examples), 6)],
            "search": lambda: [settle_small(build_objective(one, {}), 0, 1.0) for one in scores],
        },
        5,
    )
    return {"search_over_network": times["search"] / times["network"]}


MEASURES: dict[str, Callable[[], dict[str, float]]] = {
    "scan": lambda: scan()[0],
    "extract": extract,
    "search": search,
    "loader": loader,
    "gap_loader": gap_loader,
    "best": best,
    "step": step,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path)
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=list(MEASURES))
    parser.add_argument("--fp32", action="store_true", help="leave the processor's bf16 unused")
    arguments = parser.parse_args()
    bf16 = precision.has_bf16(CPU) and not arguments.fp32
    keep_freed_memory()
    torch.manual_seed(0)
    results: dict[str, float] = {}
    with mock.patch.object(precision, "has_bf16", lambda device: bf16):
        for name in arguments.only:
            print(name, flush=True)
            results |= MEASURES[name]()
    print(f"\n{torch.get_num_threads()} threads, {'bf16' if bf16 else 'fp32'}")
    for key, value in results.items():
        print(f"{key:26}{value:9.3f}")
    if arguments.json:
        machine = {"threads": torch.get_num_threads(), "bf16": bf16}
        arguments.json.write_text(json.dumps(results | machine, indent=1))


if __name__ == "__main__":
    main()
