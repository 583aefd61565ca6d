import os

import pytest
import torch

from vlhsa import VlhsaError
from vlhsa.pipeline.runtime import devices, precision

CPU = torch.device("cpu")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine whose GPU torch cannot use."""

    def set_up(driver, cuda):
        (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho 'NVIDIA A100, {driver}'\n")
        (tmp_path / "nvidia-smi").chmod(0o755)
        monkeypatch.setattr(torch.version, "cuda", cuda)

    def fail():
        raise RuntimeError("CUDA unknown error\nand advice")

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.cuda, "init", fail)
    devices._mention_idle_gpu.cache_clear()
    return set_up


@pytest.mark.parametrize(
    ("driver", "cuda", "reason"),
    [
        ("550.54.15", "13.0", "A100 has driver 550.54.15, but torch was built for CUDA 13.0, which needs 580"),
        ("580.65", None, "built without CUDA"),
        ("550.54.15", "12.8", "CUDA does not start: CUDA unknown error"),
    ],
)
def test_an_idle_gpu_is_explained_once(machine, caplog, driver, cuda, reason):
    machine(driver, cuda)
    assert devices.choose_device("cpu") == CPU and not caplog.text
    assert devices.choose_device(None) == devices.choose_device("auto") == CPU
    assert caplog.text.count(reason) == 1
    with pytest.raises(VlhsaError, match=reason):
        devices.choose_device("cuda:99")


@pytest.mark.skipif(os.path.exists("/dev/nvidia0"), reason="This machine has a GPU")
def test_no_gpu_gets_no_warning(machine, caplog):
    assert devices.choose_device(None) == CPU and "WARNING" not in caplog.text


def test_stages_name_their_device(cli, cached):
    for name in ("captions.csv", "features.h5", "text.h5"):
        (cached / name).unlink()
    assert "Captioning on the CPU, with 1 thread." in cli("caption", cached, "--device=cpu").stderr
    assert cli("extract-features", cached, "--device=cpu").stderr.count("on the CPU") == 2


def test_bf16_is_off_where_torch_cannot_be_asked(monkeypatch):
    monkeypatch.setattr(torch.cpu, "get_capabilities", lambda: {"avx512_bf16": True}, raising=False)
    monkeypatch.delattr(torch.cpu, "_is_avx512_bf16_supported", raising=False)
    assert precision.has_bf16(CPU)
    monkeypatch.delattr(torch.cpu, "get_capabilities")
    assert not precision.has_bf16(CPU)
