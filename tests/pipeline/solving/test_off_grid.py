"""From a user's input to an answer that is not a plain grid, with no flag."""

import dataclasses
import json

import cv2
import numpy as np
import pytest
from scenes import shuffled, whole

import vlhsa
from vlhsa.pipeline.assembly.answer import Request
from vlhsa.pipeline.assembly.strips import chain_strips
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.matching.strips import match_strips
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.pictures.tearing.table import lay_out
from vlhsa.pipeline.runtime.stopping import Stopper

CUTS, TOPS = [0, 22, 55, 80, 118, 140, 171, 200], [0, 25, 9, 31, 2, 17, 40]
STRIPS = [
    whole("astronaut.png", 512, 512)[top : 460 + top // 2, 150 + a : 150 + b] for a, b, top in zip(CUTS, CUTS[1:], TOPS)
]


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


@pytest.mark.parametrize("upright", [True, False])
def test_shifted_strips_return_to_their_offsets(upright):
    mixed, truth = shuffled([strip if upright else strip.swapaxes(0, 1) for strip in STRIPS])
    solution = vlhsa.solve(mixed)
    assert np.ravel(solution.layout).tolist() == truth and solution.grid == ((1, 7) if upright else (7, 1))
    image = np.asarray(solution.image())
    image = image if upright else image.swapaxes(0, 1)
    for strip, left, top in zip(STRIPS, CUTS, TOPS):
        assert np.array_equal(image[top : top + len(strip), left : left + strip.shape[1], :3], strip)
    assert (image[..., 3] > 0).sum() == sum(strip[..., 0].size for strip in STRIPS)


def test_strips_obey_a_person_and_leave_a_stranger_over():
    matches = match_strips(Puzzle("x", [*STRIPS, whole("coffee.png", 200, 300)[:250, 90:120]]), Stopper())

    def chains(**request):
        return sorted(group.pieces.tolist() for group in chain_strips(matches, Request(**request)).groups)

    assert chains() == [[0, 1, 2, 3, 4, 5, 6]]
    assert chains(excluded=[3]) == [[0, 1, 2], [4, 5, 6]] and chains(apart=[(2, 1)]) == [[0, 1], [2, 3, 4, 5, 6]]
    held = {7: (0, np.eye(2, 3)), 0: (0, np.array([[1, 0, 30], [0, 1, 5]]))}
    assert chains(held=held) == [[7, 0, 1, 2, 3, 4, 5, 6]]
