"""Windows refuses to rename onto a file that is open. That rule is imitated here."""

import contextlib
import os
from pathlib import Path

import pytest
import tiny

import vlhsa
from vlhsa.cache.atomic import write_whole


def is_open(path):
    handles = []
    for handle in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            handles.append(handle.readlink())
    return path in handles or str(path) in Path("/proc/self/maps").read_text()


@pytest.fixture(autouse=True)
def strict_renames(monkeypatch):
    def replace(source, target, replace=os.replace):
        if is_open(source) or is_open(target):
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    if not Path("/proc/self/fd").exists():
        pytest.skip("open files cannot be listed here")
    monkeypatch.setattr(os, "replace", replace)


def test_no_stage_replaces_a_file_that_it_holds_open(cached, pictures, clip):
    vlhsa.extract_features(cached, token_width=4)
    vlhsa.prepare(pictures, cached, grid="1x2")
    tiny.edit_caption(cached, 0, "a new caption")
    vlhsa.caption(cached)
    assert vlhsa.extract_features(cached, input_size=32).puzzles == 15
    assert vlhsa.extract_features(cached, text_encoder=clip).captions > 1
    assert vlhsa.evaluate(cached, model=vlhsa.train(cached, epochs=2, settings=tiny.FAST)).puzzles == 4


def test_a_write_waits_for_a_reader_to_finish(tmp_path, monkeypatch):
    (path := tmp_path / "weights").write_text("old")
    with path.open() as reader:
        with pytest.raises(vlhsa.VlhsaError, match="weights: cannot write"):
            write_whole(path, "new")
        monkeypatch.setattr("vlhsa.cache.atomic.RENAME_PATIENCE_SECONDS", 60)
        monkeypatch.setattr("time.sleep", lambda seconds: reader.close())
        write_whole(path, "new")
    assert path.read_text() == "new"
