"""Frozen linear layers through oneDNN, for CPUs without bf16. torch's default, MKL, is slower on AMD."""

import torch
from torch import Tensor, nn


class PackedLinear(nn.Module):
    def __init__(self, layer: nn.Linear, rows: int) -> None:
        super().__init__()
        self.packed = torch.ops.mkldnn._reorder_linear_weight(layer.weight, rows)
        self.bias = layer.bias

    def forward(self, x: Tensor) -> Tensor:
        return torch.ops.mkldnn._linear_pointwise(x, self.packed, self.bias, "none", [], "")


@torch.no_grad()
def pack_linear_layers(model: nn.Module, rows: int) -> None:
    """Replace them in place, for inputs of about `rows` tokens. The operators are private, so they are tried first."""
    trial = nn.Linear(4, 4)
    try:
        torch.testing.assert_close(PackedLinear(trial, rows)(torch.eye(4)), trial(torch.eye(4)))
    except (AttributeError, RuntimeError, AssertionError):
        return
    for parent in list(model.modules()):
        for name, child in parent.named_children():
            if type(child) is nn.Linear:
                setattr(parent, name, PackedLinear(child, rows))
