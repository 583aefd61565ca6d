"""The examples, run as they stand."""

import json
import runpy
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import skimage
import tiny
from PIL import Image

import vlhsa

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def script(monkeypatch, tmp_path):
    def run(name, *arguments):
        monkeypatch.setattr("sys.argv", [name, *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    monkeypatch.chdir(tmp_path)
    return run


def test_solving_gives_the_photograph_back(script):
    script("solve.py")
    assert np.array_equal(np.asarray(Image.open("solved.png").convert("RGB")), skimage.data.astronaut())


def test_a_loss_and_a_level_of_ones_own_are_trained_and_compared(script, cached, capsys):
    names = script("own_loss_and_level.py", cached, 1)
    (epoch,) = json.loads((names["changed"] / "metrics.json").read_text())["epochs"]
    assert epoch["train"]["crowding"] > 0 and names["original"].name in capsys.readouterr().out
    assert vlhsa.load(names["changed"], levels=names["levels"]).token_level.sharpness != 10


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
def test_the_notebook_draws_attention(trained_original, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(trained_original, "vlhsa-demo/work")
    names = {}
    for cell in json.loads((EXAMPLES / "attention.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    drawn = names["right"].images[0].get_array()
    assert len(drawn) == 9 and drawn.sum(1).tolist() == pytest.approx([1] * 9, abs=1e-4)
    assert names["right"].get_title() in [row["caption"] for row in tiny.read_rows("vlhsa-demo/work/captions.csv")]
    names["plt"].close()
