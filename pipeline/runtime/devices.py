"""Choosing a device, and saying why a GPU that is present goes unused."""

import functools
import os
import subprocess
from typing import TYPE_CHECKING

from ...errors import VlhsaError
from .progress import log

if TYPE_CHECKING:
    import torch

# The oldest NVIDIA driver that each major version of CUDA runs on.
OLDEST_DRIVER = {"12": 525, "13": 580}


def choose_device(name: str | None, task: str | None = None) -> "torch.device":
    """With `task`, log where it will run."""
    import torch

    _survive_forks()
    if name in (None, "auto"):
        name = "cuda" if torch.cuda.is_available() else "cpu"
        if name == "cpu":
            _mention_idle_gpu()
    if name == "cuda" and "LOCAL_RANK" in os.environ:
        name = f"cuda:{os.environ['LOCAL_RANK']}"
    try:
        device = torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        known = _why_no_cuda() if str(name).startswith("cuda") and not torch.cuda.is_available() else None
        raise VlhsaError(f"--device {name} cannot be used: {known or str(error).splitlines()[0]}") from error
    if task:
        log.info(f"{task} on {describe_device(device)}.")
    return device


def describe_device(device: "torch.device") -> str:
    import torch

    if device.type == "cpu":
        return f"the CPU, with {torch.get_num_threads()} thread{'s' * (torch.get_num_threads() > 1)}"
    return f"{device} ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else str(device)


@functools.cache
def _survive_forks() -> None:
    """A forked child would wait forever for the OpenMP threads that we started, so it gets one, as in a DataLoader."""
    import torch

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=lambda: torch.set_num_threads(1))


@functools.cache
def _mention_idle_gpu() -> None:
    import torch

    if reason := _why_no_cuda():
        log.warning(f"Using the CPU: {reason}")
    elif torch.backends.mps.is_available():
        log.info("Using the CPU: Apple's GPU is untested, and is used only with `--device mps`.")


def _nvidia_gpu() -> tuple[str, str] | None:
    """The first GPU's name and driver version. The driver's own tool sees it even when torch cannot."""
    query = ["nvidia-smi", "--query-gpu=name,driver_version", "--format=csv,noheader"]
    try:
        answer = subprocess.run(query, capture_output=True, text=True, errors="replace", timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return None
    name, _, driver = answer.stdout.partition("\n")[0].rpartition(",")
    if answer.returncode == 0 and name:
        return name.strip(), driver.strip()
    return ("an NVIDIA GPU", "") if os.path.exists("/dev/nvidia0") else None


def _why_no_cuda() -> str | None:
    """None if there is no GPU to miss."""
    import torch

    if not (gpu := _nvidia_gpu()):
        return None
    (name, driver), cuda = gpu, torch.version.cuda
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return f"CUDA_VISIBLE_DEVICES hides {name}."
    if not cuda:
        return f"{name} is present, but torch {torch.__version__} was built without CUDA. Install a CUDA build."
    needed, major = OLDEST_DRIVER.get(cuda.partition(".")[0], 0), driver.partition(".")[0]
    if major.isdecimal() and int(major) < needed:
        return (
            f"{name} has driver {driver}, but torch was built for CUDA {cuda}, which needs {needed} or later. "
            "Update the driver, or install a torch built for an older CUDA."
        )
    try:
        torch.cuda.init()
    except (RuntimeError, AssertionError) as error:
        return f"{name} is present, but CUDA does not start: {str(error).strip().splitlines()[0]}"
    return f"{name} is present, but torch finds no CUDA device."
