import os
import shutil
import sys

# Only the tests that ask for `hub` may reach one, and then not if the user has said to stay offline.
# That choice goes into the environment, because parallel workers inherit the line below it.
os.environ.setdefault("VLHSA_USER_OFFLINE", os.environ.get("HF_HUB_OFFLINE", "0"))
# The tiny models gain nothing from threads.
os.environ |= {"HF_HUB_OFFLINE": "1", "OMP_NUM_THREADS": "1"}
if sys.platform != "win32":
    os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo0" if sys.platform == "darwin" else "lo")

import hypothesis
import pytest
import tiny

import vlhsa

hypothesis.settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("quick")


@pytest.fixture
def full_precision(monkeypatch):
    """For close comparisons. Other tests run in bf16 where the processor has it."""
    monkeypatch.setattr("vlhsa.pipeline.runtime.precision.has_bf16", lambda device: False)


@pytest.fixture(scope="session")
def blip(tmp_path_factory):
    return tiny.save_blip(tmp_path_factory.mktemp("blip"))


@pytest.fixture(scope="session")
def mae(tmp_path_factory):
    return tiny.save_mae(tmp_path_factory.mktemp("mae"))


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    return tiny.save_clip(tmp_path_factory.mktemp("clip"))


@pytest.fixture(scope="session")
def bert(tmp_path_factory):
    return tiny.save_bert(tmp_path_factory.mktemp("bert"))


@pytest.fixture(scope="session")
def pictures(tmp_path_factory):
    return tiny.write_picture_folder(tmp_path_factory.mktemp("pictures"))


@pytest.fixture(scope="session")
def cached_original(tmp_path_factory, pictures, blip, bert):
    work = tmp_path_factory.mktemp("cached") / "work"
    vlhsa.prepare(pictures, work)
    vlhsa.caption(work, captioner=blip)
    vlhsa.extract_features(work, piece_encoder=blip, text_encoder=bert)
    return work


@pytest.fixture(scope="session")
def trained_original(tmp_path_factory, cached_original):
    work = shutil.copytree(cached_original, tmp_path_factory.mktemp("trained") / "work")
    vlhsa.train(work, epochs=2, settings=tiny.FAST)
    return work


@pytest.fixture
def cached(cached_original, tmp_path):
    """A work folder of this test's own, with every cache filled."""
    return shutil.copytree(cached_original, tmp_path / "work")


@pytest.fixture
def trained(trained_original, tmp_path):
    return shutil.copytree(trained_original, tmp_path / "work")


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("VLHSA_REQUIRE_BROWSER") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def hub(monkeypatch):
    """Lets a test download the light encoders and the judge's, 730 MB in all, into the usual cache."""
    import huggingface_hub.constants

    from vlhsa.pipeline.encoders.choice import DINO, MAE, MINILM, RESNET, REVISIONS

    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", os.environ["VLHSA_USER_OFFLINE"] != "0")
    try:
        for name in (DINO, MAE, MINILM, RESNET):
            huggingface_hub.hf_hub_download(name, "model.safetensors", revision=REVISIONS[name])
    except OSError as error:
        (pytest.fail if os.environ.get("VLHSA_REQUIRE_HUB") else pytest.skip)(f"The hub is out of reach: {error}")


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the real entry point in this process. An exception that would be a traceback fails the test."""
    import logging
    import subprocess

    from vlhsa.cli import main

    monkeypatch.chdir(tmp_path)
    log = logging.getLogger("vlhsa")
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)

    def run(*arguments, code=0):
        monkeypatch.setattr("sys.argv", ["vlhsa", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as exited:
            main()
        result = subprocess.CompletedProcess(arguments, exited.value.code, *capsys.readouterr())
        assert result.returncode == code, result.stderr
        return result

    return run
