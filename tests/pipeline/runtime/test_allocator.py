from types import SimpleNamespace

import pytest

from vlhsa.pipeline.runtime import allocator

M_MMAP_THRESHOLD = -3  # from glibc's malloc.h


@pytest.fixture
def settings(monkeypatch):
    """What a stand-in for glibc was last told."""
    told = {}
    monkeypatch.setattr(allocator, "_tuned", None)
    monkeypatch.setattr(allocator.platform, "libc_ver", lambda: ("glibc", "2.40"))
    monkeypatch.setattr(allocator.ctypes, "CDLL", lambda name: SimpleNamespace(mallopt=told.__setitem__))
    return told


def test_another_programs_allocator_is_left_alone(settings):
    with allocator.keeping_batches():
        assert settings == {}
    assert settings == {}


def test_a_batch_is_kept_only_until_training_ends_however_it_does(settings):
    batch = 32 * 25 * 96 * 96 * 3 * 4
    allocator.keep_freed_memory()
    before = dict(settings)
    with pytest.raises(KeyboardInterrupt), allocator.keeping_batches():
        assert before[M_MMAP_THRESHOLD] < batch < settings[M_MMAP_THRESHOLD]
        raise KeyboardInterrupt
    assert settings == before
