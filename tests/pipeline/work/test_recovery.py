"""Nothing is lost, and nothing is silently stale."""

import errno
import itertools
import json
import os
import re
import shlex
import shutil
import signal
import types

import children
import h5py
import pytest
import tiny

import vlhsa
from vlhsa.cache.locks import locked
from vlhsa.pipeline.encoders.pieces import PieceEncoder

SETTINGS = tiny.FAST | {"dropout": 0.1}


@pytest.fixture(scope="module")
def stages(pictures, blip, bert):
    return [
        lambda work: vlhsa.prepare(pictures, work),
        lambda work: vlhsa.caption(work, captioner=blip),
        lambda work: vlhsa.extract_features(work, piece_encoder=blip, text_encoder=bert),
        lambda work: vlhsa.train(work, epochs=2, settings=SETTINGS),
    ]


@pytest.fixture(scope="module")
def undisturbed(stages, tmp_path_factory):
    """The work folder before the first stage, and after each."""
    folders = [tmp_path_factory.mktemp("undisturbed")]
    for stage in stages:
        folders.append(shutil.copytree(folders[-1], tmp_path_factory.mktemp("undisturbed") / "work"))
        stage(folders[-1])
    return folders


@pytest.mark.parametrize("index", range(4))
def test_failing_each_write_in_turn(stages, undisturbed, tmp_path, monkeypatch, index):
    monkeypatch.setattr("vlhsa.cache.parts.SAVE_EVERY_SECONDS", 0)
    expected, replace = tiny.contents(undisturbed[index + 1]), os.replace
    for failing in itertools.count():
        work, writes = shutil.copytree(undisturbed[index], tmp_path / str(failing)), itertools.count()

        def full_disk(source, target, failing=failing, writes=writes):
            if str(source).endswith(".partial") and next(writes) >= failing:
                raise OSError(errno.ENOSPC, "full")
            replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", full_disk)
            try:
                stages[index](work)
                break
            except vlhsa.VlhsaError as error:
                assert "No space left" in str(error) and str(work) in str(error)
        stages[index](work)
        assert tiny.contents(work) == expected and not list(work.rglob("*.partial"))
    assert failing >= 2


KILL_AT_WRITE = """
import itertools, os, signal, sys
from vlhsa.cache import parts
from vlhsa.cli import main
parts.SAVE_EVERY_SECONDS = 0
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits it ignored.
name, count, number = sys.argv.pop(1).split(":")
writes, replace = itertools.count(1), os.replace
def fatal(source, target):
    if str(target).endswith(name) and next(writes) == int(count):
        os.kill(os.getpid(), int(number))
    replace(source, target)
os.replace = fatal
main()
"""


KILL = getattr(signal, "SIGKILL", 9)
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def killed_at(write, signal_number, *arguments):
    result = children.python("-c", KILL_AT_WRITE, f"{write}:{signal_number:d}", *arguments)
    assert result.returncode == {KILL: -9, signal.SIGINT: 130}[signal_number], result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("signal_number", [KILL, signal.SIGINT])
@needs_posix
def test_a_real_kill_while_preparing(stages, undisturbed, pictures, tmp_path, signal_number):
    killed_at("puzzles.h5:1", signal_number, "prepare", pictures, tmp_path)
    assert not (tmp_path / "puzzles.h5").exists()
    stages[0](tmp_path)
    assert tiny.contents(tmp_path) == tiny.contents(undisturbed[1]) and not list(tmp_path.rglob("*.partial"))


@needs_posix
def test_a_real_kill_while_extracting_keeps_finished_work(stages, undisturbed, tmp_path, monkeypatch):
    work = shutil.copytree(undisturbed[3], tmp_path / "work")
    (work / "features.h5").unlink()
    killed_at(".h5:2", KILL, "extract-features", work)
    encoded, encode = [], PieceEncoder.__call__
    monkeypatch.setattr(
        PieceEncoder, "__call__", lambda self, pieces: encoded.append(len(pieces)) or encode(self, pieces)
    )
    stages[2](work)
    assert 0 < sum(encoded) < 15 * 9
    assert tiny.contents(work) == tiny.contents(undisturbed[3])


@needs_posix
def test_a_real_kill_while_training_and_the_command_that_status_gives(cli, undisturbed, tmp_path):
    work = shutil.copytree(undisturbed[3], tmp_path / "work")
    killed_at(
        "last.safetensors:2",
        KILL,
        "train",
        work,
        "--epochs",
        2,
        *(f"--set={k}={v}" for k, v in SETTINGS.items()),
    )
    status = cli("status", work).stdout
    assert "unfinished  1 of 2 epochs" in status
    assert "Resuming" in cli(*shlex.split(status.split("Next: vlhsa")[1])).stderr
    assert tiny.contents(work) == tiny.contents(undisturbed[4])


SMALL_FILES_ONLY = """
import resource
from vlhsa.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))
main()
"""


@needs_posix
def test_a_write_that_fails_inside_hdf5_keeps_the_old_file(cached, pictures):
    before = tiny.contents(cached)
    result = children.python("-c", SMALL_FILES_ONLY, "prepare", pictures, cached, "--seed", 1)
    assert result.returncode == 1 and "puzzles.h5: cannot write" in result.stderr and "Traceback" not in result.stderr
    assert tiny.contents(cached) == before


def test_free_space_is_checked_first(pictures, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: types.SimpleNamespace(free=10**6))
    with pytest.raises(vlhsa.VlhsaError, match="needs 9 MB.*1 MB free"):
        vlhsa.prepare(pictures, tmp_path)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-500])


def flip_bytes(path):
    with h5py.File(path) as file:
        arrays = [file[name].id for name in file if name != "header"]
        offsets = [array.get_chunk_info(i).byte_offset for array in arrays for i in range(array.get_num_chunks())]
    data = bytearray(path.read_bytes())
    for offset in offsets:
        data[offset + 5] ^= 1
    path.write_bytes(data)


def leave_rows_unwritten(path):
    with h5py.File(path, "r+") as file:
        array = max(file.values(), key=lambda array: array.size)
        length = len(array)
        array.resize(0, axis=0)
        array.resize(length, axis=0)


@pytest.mark.parametrize("name", ["puzzles.h5", "features.h5", "text.h5"])
@pytest.mark.parametrize("spoil", [truncate, flip_bytes, leave_rows_unwritten, os.unlink])
def test_a_damaged_cache_is_refused_with_the_command_that_mends_it(cli, trained, name, spoil):
    before = tiny.contents(trained)
    spoil(trained / name)
    message = cli("evaluate", trained, code=1).stderr
    mend = message.split("`")[1]
    assert name in message and f"Next: {mend}\n" in cli("status", trained).stdout
    cli(*shlex.split(mend)[1:])
    assert tiny.contents(trained) == before


def test_a_newer_format_is_refused_and_left_alone(cli, cached):
    with h5py.File(cached / "features.h5", "r+") as file:
        file.attrs["format"] = 3
    before = (cached / "features.h5").read_bytes()
    for stage in ("train", "extract-features"):
        assert "format 3" in cli(stage, cached, code=1).stderr
    assert (cached / "features.h5").read_bytes() == before


def test_new_puzzles_make_the_cache_and_the_run_stale(cli, trained, pictures):
    cli("prepare", pictures, trained, "--seed", 5)
    cli("caption", trained)
    assert ".h5: is stale" in cli("train", trained, code=1).stderr
    status = cli("status", trained).stdout
    assert re.search("features +stale", status) and re.search("run 001-fast +stale", status)
    cli("extract-features", trained)
    assert "vlhsa train" in cli("evaluate", trained, code=1).stderr


@pytest.mark.parametrize(
    "change",
    [
        lambda source: tiny.picture(99).save(source / "test/0.png"),
        lambda source: tiny.picture(99).save(source / "val/new.png"),
        lambda source: (source / "metadata.csv").unlink(),
    ],
)
def test_status_notices_a_changed_source(cli, pictures, tmp_path, change):
    source = shutil.copytree(pictures, tmp_path / "in")
    cli("prepare", source, "w", "--grid", "2x3", "--gap", 0, "--jitter", 0, "--limit", 5, "--seed", 3)
    (source / "test/0.png").touch()
    assert re.match("source +unchanged", cli("status", "w").stdout)
    change(source)
    status = cli("status", "w").stdout
    assert re.match("source +changed", status)
    cli(*shlex.split(status.split("Next: vlhsa")[1]))
    assert re.match("source +unchanged", cli("status", "w").stdout)
    shutil.rmtree(source)
    assert re.match("source +unchecked.*Next: vlhsa caption", cli("status", "w").stdout, re.DOTALL)


def test_a_checkpoint_is_refused_on_another_encoders_cache(cli, trained):
    cli("extract-features", trained, "--input-size", 32)
    message = cli("evaluate", trained, code=1).stderr
    assert "--input-size 64" in message
    cli(*shlex.split(message.split("`")[1])[1:])
    cli("evaluate", trained)


def test_changed_encoder_files_make_the_cache_stale(cli, cached, tmp_path):
    cli("extract-features", cached, "--piece-encoder", tiny.save_blip(tmp_path / "mine", seed=1))
    tiny.save_blip(tmp_path / "mine", seed=2)
    assert "files have changed" in cli("train", cached, code=1).stderr


def test_damaged_checkpoints_are_refused(cli, trained):
    weights, record = trained / "runs/001-fast/best.safetensors", trained / "runs/001-fast/run.json"
    stored = json.loads(record.read_text())
    record.write_text(json.dumps(stored | {"model": stored["model"] | {"width": 64}}))
    assert "does not fit" in cli("evaluate", trained, code=1).stderr
    weights.write_bytes(weights.read_bytes()[:-4] + b"oops")
    assert "checksum" in cli("evaluate", trained, code=1).stderr


def test_two_commands_cannot_write_the_same_thing(stages, undisturbed, tmp_path):
    work = shutil.copytree(undisturbed[4], tmp_path / "work")
    for stage, name in zip(stages, ["puzzles.h5", "captions.csv", "features.h5", "001-fast"]):
        with locked(work, name), pytest.raises(vlhsa.VlhsaError, match=f"another vlhsa command is writing {name}"):
            stage(work)
