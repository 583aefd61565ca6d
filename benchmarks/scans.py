"""Other people's selective scans, behind the signature of ours."""

import functools
from collections.abc import Callable

import torch
from mambapy.pscan import pscan
from torch import Tensor
from transformers.models.mamba.modeling_mamba import mamba_selective_scan

from vlhsa.model.kernels.scan import scan_with, stepwise_scan

Scan = Callable[..., Tensor]


def transformers_scan(u: Tensor, delta: Tensor, A: Tensor, B: Tensor, C: Tensor) -> Tensor:
    return mamba_selective_scan(u.mT, delta.mT, A, B.mT, C.mT).mT


def mambapy_scan(u: Tensor, delta: Tensor, A: Tensor, B: Tensor, C: Tensor) -> Tensor:
    states = pscan(torch.exp(delta[..., None] * A), (delta * u)[..., None] * B[:, :, None])
    return (states @ C[..., None])[..., 0]


RECURRENCES = {"transformers": transformers_scan, "mambapy": mambapy_scan, "stepwise": stepwise_scan}
BASELINES: dict[str, Scan] = {name: functools.partial(scan_with, one) for name, one in RECURRENCES.items()}
