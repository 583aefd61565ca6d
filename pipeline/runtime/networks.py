"""The small networks that serve every model, and so belong to no run."""

import functools
from pathlib import Path

import torch
from safetensors.torch import load_file, save_file
from torch import nn


@functools.cache
def shared_network(kind: type[nn.Module], weights_path: Path) -> nn.Module:
    # Making a network draws random numbers, which a seeded caller must not lose.
    with torch.random.fork_rng(devices=[]):
        network = kind()
    network.load_state_dict(load_file(weights_path))
    return network.eval()


def save_shared_network(network: nn.Module, weights_path: Path) -> None:
    weights = network.state_dict().items()
    stored = {name: (one.half() if one.is_floating_point() else one).contiguous() for name, one in weights}
    save_file(stored, weights_path, {"format": "1"})
