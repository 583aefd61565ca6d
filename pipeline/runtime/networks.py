"""The small networks that serve every model, and so belong to no run."""

import functools
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import nn


@functools.cache
def shared_network(kind: type[nn.Module], weights_path: Path) -> nn.Module:
    # Making a network draws random numbers, which a seeded caller must not lose.
    with torch.random.fork_rng(devices=[]):
        network = kind()
    network.load_state_dict(load_file(weights_path))
    return network.eval()
