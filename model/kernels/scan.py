"""The selective scan: h[t] = exp(delta[t] A) h[t-1] + delta[t] B[t] u[t], and y[t] = C[t] . h[t] + D u[t].

`u` and `step` are (batch, length, channels), and delta is the softplus of `step`. `A` is (channels, state) and
negative, `B` and `C` are (batch, length, state), and `D` is (channels,). A *recurrence* takes delta, and has no D.
"""

import functools
import logging
from collections.abc import Callable
from types import ModuleType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from ..sizes import LANES
from .threads import launch

# For up to this many sequences, the plain loop ends before numba would have loaded.
FEW_SEQUENCES = 4
# That holds only while they have at most this many values in all.
FEW_VALUES = 2**19
log = logging.getLogger("vlhsa")
Recurrence = Callable[[Tensor, Tensor, Tensor, Tensor, Tensor], Tensor]


def suits_kernels(u: Tensor) -> bool:
    brief = not torch.is_grad_enabled() and len(u) <= FEW_SEQUENCES and u.numel() <= FEW_VALUES
    return u.device.type == "cpu" and u.dtype != torch.float64 and not brief


def selective_scan(u: Tensor, step: Tensor, A: Tensor, B: Tensor, C: Tensor, D: Tensor) -> Tensor:
    """Run the fastest implementation that the tensors' device has."""
    if suits_kernels(u):
        return fused_scan(u, step, A, B, C, D)
    recurrence = mamba_ssm_scan if u.is_cuda and mamba_ssm_works(u.device) else stepwise_scan
    return scan_with(recurrence, u, step, A, B, C, D)


def scan_with(recurrence: Recurrence, u: Tensor, step: Tensor, A: Tensor, B: Tensor, C: Tensor, D: Tensor) -> Tensor:
    return torch.addcmul(recurrence(u, F.softplus(step), A, B, C), u, D.to(u.dtype))


def stepwise_scan(u: Tensor, delta: Tensor, A: Tensor, B: Tensor, C: Tensor) -> Tensor:
    state = A.new_zeros(len(u), *A.shape)
    outputs = []
    for u_t, delta_t, B_t, C_t in zip(u.unbind(1), delta.unbind(1), B.unbind(1), C.unbind(1)):
        state = torch.exp(delta_t[..., None] * A) * state + (delta_t * u_t)[..., None] * B_t[:, None]
        outputs.append((state * C_t[:, None]).sum(-1))
    return torch.stack(outputs, 1).to(u.dtype)


def mamba_ssm_scan(u: Tensor, delta: Tensor, A: Tensor, B: Tensor, C: Tensor) -> Tensor:
    from mamba_ssm.ops.selective_scan_interface import selective_scan_fn

    u, delta, B, C = (x.to(u.dtype).mT.contiguous() for x in (u, delta, B, C))
    return selective_scan_fn(u, delta, A.float(), B, C).mT


@functools.cache
def mamba_ssm_works(device: torch.device) -> bool:
    """mamba-ssm can import without its kernel, so only a trial call tells."""
    ones = torch.ones(1, 2, 4, device=device)
    inputs = (ones, ones, -torch.ones(4, 4, device=device), ones, ones)
    try:
        if not torch.allclose(mamba_ssm_scan(*inputs), stepwise_scan(*inputs), atol=1e-3):
            raise ValueError("its trial call gave a wrong answer")
    except Exception as error:
        log.info(f"Scan: the plain torch loop, because mamba-ssm cannot be used ({error}).")
        return False
    log.info("Scan: mamba-ssm's CUDA kernel.")
    return True


@functools.cache
def _kernels() -> ModuleType:
    log.info("Scan: our CPU kernel, which is compiled on its first use.")
    from . import scan_kernel

    return scan_kernel


def in_whole_lanes(x: Tensor) -> Tensor:
    """What a kernel may read: contiguous float32 or bfloat16, with zeros added to the last axis."""
    spare, x = -x.shape[-1] % LANES, x if x.dtype == torch.bfloat16 else x.float()
    return (F.pad(x, (0, spare)) if spare else x).contiguous()


def trimmed(y: Tensor, like: Tensor) -> Tensor:
    return (y if y.shape == like.shape else y[..., : like.shape[-1]]).to(like.dtype)


def fused_scan(u: Tensor, step: Tensor, A: Tensor, B: Tensor, C: Tensor, D: Tensor) -> Tensor:
    by_channel = map(in_whole_lanes, (torch.cat([A.T, D[None]]).float(), u, step))
    return trimmed(_FusedScan.apply(*by_channel, B.float().contiguous(), C.float().contiguous()), u)


class _FusedScan(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *inputs: Tensor) -> Tensor:
        ctx.save_for_backward(*inputs)
        y = torch.empty_like(inputs[1])
        launch(_kernels().forward, inputs[:1], *inputs[1:], y)
        return y

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, ...]:
        weights, u, step, B, C = ctx.saved_tensors
        d_y, d_u, d_step = gradients[0].contiguous(), torch.empty_like(u), torch.empty_like(step)
        d_weights, d_B, d_C = weights.new_empty(len(u), *weights.shape), torch.zeros_like(B), torch.zeros_like(C)
        launch(_kernels().backward, [weights], u, step, B, C, d_y, d_u, d_step, d_weights, d_B, d_C)
        return d_weights.sum(0), d_u, d_step, d_B, d_C
