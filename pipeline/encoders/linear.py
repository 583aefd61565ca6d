"""Frozen linear layers through oneDNN, with their weights converted and laid out once."""

import torch
from torch import Tensor, nn


class PackedLinear(nn.Module):
    def __init__(self, layer: nn.Linear, rows: int, dtype: torch.dtype) -> None:
        super().__init__()
        self.packed = torch.ops.mkldnn._reorder_linear_weight(layer.weight.to(dtype), rows)
        self.bias = None if layer.bias is None else layer.bias.to(dtype)

    def forward(self, x: Tensor) -> Tensor:
        return torch.ops.mkldnn._linear_pointwise(x.to(self.packed.dtype), self.packed, self.bias, "none", [], "")


def is_amd() -> bool:
    """In fp32, torch's default, MKL, is slower than oneDNN on AMD's processors, and faster on Intel's."""
    return hasattr(torch.cpu, "get_capabilities") and "AMD" in str(torch.cpu.get_capabilities().get("cpu_name"))


@torch.no_grad()
def pack_linear_layers(model: nn.Module, rows: int, dtype: torch.dtype) -> None:
    """Replace them in place, for inputs of about `rows` tokens. The operators are private, so they are tried first."""
    trial = nn.Linear(4, 4)
    try:
        found = PackedLinear(trial, rows, dtype)(torch.eye(4))
        torch.testing.assert_close(found.float(), trial(torch.eye(4)), atol=0.02, rtol=0)
    except (AttributeError, RuntimeError, AssertionError):
        return
    for parent in list(model.modules()):
        for name, child in parent.named_children():
            if type(child) is nn.Linear:
                setattr(parent, name, PackedLinear(child, rows, dtype))
