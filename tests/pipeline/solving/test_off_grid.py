"""From a user's input to an answer that is not a plain grid, with no flag."""

import dataclasses
import json

import cv2
import numpy as np
import pytest
from scenes import whole

import vlhsa
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.pictures.tearing.table import lay_out


def photographed(pieces):
    style, rng = dataclasses.replace(CONDITIONS["torn"], size=(480, 360), pieces=pieces), np.random.default_rng(3)
    return lay_out(tear(whole("astronaut.png", 480, 360), style, rng).pieces, rng, (40, 120, 70))


def test_a_photograph_of_scraps_gets_its_picture_and_guides(cli, tmp_path):
    (tmp_path / "table.jpg").write_bytes(photographed(6).jpeg)
    cli("solve", "table.jpg", "--json", "answer.json", "--explain", "why")
    answer = json.loads((tmp_path / "answer.json").read_text())
    assert answer["options"]["shape"] == "free" and len(answer["groups"][0]["pieces"]) == len(answer["found"]) == 6
    alpha = cv2.imread(str(tmp_path / "table-solved.png"), cv2.IMREAD_UNCHANGED)[..., 3]
    assert sorted(alpha.shape) == pytest.approx([360, 480], abs=10) and alpha.mean() > 240
    assert {"table-solved-guide.jpg", "table-solved-guide-assembled.jpg"} < {path.name for path in tmp_path.iterdir()}


def test_a_few_shapes_are_fragments_only_if_they_fit_together():
    assert len(vlhsa.solve(photographed(3).photo).groups[0]["pieces"]) == 3
    fruit = []
    for name, axes in (("coffee.png", (50, 38)), ("chelsea.png", (85, 60)), ("astronaut.png", (66, 66))):
        mask = cv2.ellipse(np.zeros((180, 180), np.uint8), (90, 90), axes, 20, 0, 360, [255], -1)
        fruit.append(np.dstack([whole(name, 180, 180), mask]))
    assert vlhsa.solve(lay_out(fruit, np.random.default_rng(0), (40, 120, 70)).photo).grid == (1, 1)
