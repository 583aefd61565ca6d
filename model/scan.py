"""The selective scan: h[t] = exp(delta[t] A) h[t-1] + delta[t] B[t] u[t], and y[t] = C[t] . h[t].

`u` and `delta` are (batch, length, channels), `A` is (channels, state) and negative, and `B` and `C` are
(batch, length, state). The skip term D and the gate are the caller's.
"""

import functools
import logging
from types import ModuleType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from .threads import launch

# Up to this many sequences and values, the plain loop ends before numba would have loaded.
FEW_SEQUENCES, FEW_VALUES = 4, 2**19
log = logging.getLogger("vlhsa")


def suits_kernels(u: Tensor) -> bool:
    brief = not torch.is_grad_enabled() and len(u) <= FEW_SEQUENCES and u.numel() <= FEW_VALUES
    return u.device.type == "cpu" and u.dtype != torch.float64 and not brief


def selective_scan(u: Tensor, delta: Tensor, A: Tensor, B: Tensor, C: Tensor) -> Tensor:
    """Run the fastest implementation that the tensors' device has."""
    if suits_kernels(u):
        return fused_scan(u, delta, A, B, C)
    if u.is_cuda and mamba_ssm_works(u.device):
        return mamba_ssm_scan(u, delta, A, B, C)
    return stepwise_scan(u, delta, A, B, C)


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


def fused_scan(u: Tensor, delta: Tensor, A: Tensor, B: Tensor, C: Tensor) -> Tensor:
    channels, dtype, lanes = u.shape[-1], u.dtype, _kernels().LANES
    if spare := -channels % lanes:
        u, delta, A = F.pad(u, (0, spare)), F.pad(delta, (0, spare)), F.pad(A, (0, 0, 0, spare))
    rate = A.unflatten(0, (-1, lanes)).mT
    y = _FusedScan.apply(*(x.float().contiguous() for x in (rate, u, delta, B, C)))
    return (y[..., :channels] if spare else y).to(dtype)


class _FusedScan(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *inputs: Tensor) -> Tensor:
        ctx.save_for_backward(*inputs)
        y = torch.empty_like(inputs[1])
        launch(_kernels().forward, *inputs, y)
        return y

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, ...]:
        rate, u, delta, B, C = inputs = ctx.saved_tensors
        d_u, d_delta = torch.empty_like(u), torch.empty_like(delta)
        d_rate, d_B, d_C = rate.new_zeros(len(u), *rate.shape), torch.zeros_like(B), torch.zeros_like(C)
        launch(_kernels().backward, *inputs, gradients[0].contiguous(), d_u, d_delta, d_rate, d_B, d_C)
        return d_rate.sum(0), d_u, d_delta, d_B, d_C
