import h5py
import numpy as np
import pytest
import torch

import vlhsa
from vlhsa.pipeline.encoders.captioner import Captioner
from vlhsa.pipeline.encoders.loading import Pixels
from vlhsa.pipeline.runtime.memory import Batcher, is_out_of_memory

FULL = torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB.")
ILLEGAL = RuntimeError("CUDA error: an illegal memory access was encountered")


def test_only_exhaustion_counts_as_out_of_memory():
    with pytest.raises(RuntimeError) as refused:
        torch.empty(2**60, dtype=torch.uint8)
    assert all(map(is_out_of_memory, [refused.value, FULL, MemoryError()]))
    assert not any(map(is_out_of_memory, [ILLEGAL, RuntimeError("unsupported memory format"), KeyError()]))


@pytest.mark.parametrize(("error", "sizes"), [(ILLEGAL, [8]), (FULL, [8, 4, 2, 1])])
def test_a_fault_that_halving_cannot_mend_is_raised(error, sizes):
    tried = []

    def compute(batch):
        tried.append(len(batch))
        raise error

    with pytest.raises(RuntimeError):
        Batcher(8).map(compute, range(20))
    assert tried == sizes


def with_room_for(most, kind, monkeypatch):
    sizes, call = [], kind.__call__

    def limited(self, batch):
        sizes.append(len(batch))
        if len(batch) > most:
            raise FULL
        return call(self, batch)

    monkeypatch.setattr(kind, "__call__", limited)
    return sizes


def test_extraction_starts_at_the_given_batch_size_and_halves_it(cached, cached_original, monkeypatch):
    (cached / "features.h5").unlink()
    sizes = with_room_for(5, Pixels, monkeypatch)
    vlhsa.extract_features(cached, batch_size=18)
    assert sizes[:3] == [18, 9, 4] and max(sizes[2:]) == 4
    with h5py.File(cached / "features.h5") as ours, h5py.File(cached_original / "features.h5") as whole:
        np.testing.assert_allclose(ours["features"], whole["features"], atol=0.05)
    with pytest.raises(vlhsa.VlhsaError, match="--batch-size"):
        vlhsa.extract_features(cached, batch_size=0)


def test_captioning_halves_its_batch_too(cached, monkeypatch):
    (cached / "captions.csv").unlink()
    sizes = with_room_for(4, Captioner, monkeypatch)
    assert vlhsa.caption(cached) == 8 and sizes == [8, 4, 4]
