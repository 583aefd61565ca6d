"""Strips and shreds, of pictures and of print."""

import numpy as np
import pytest
from scenes import shuffled, whole

import vlhsa
from vlhsa.pipeline.assembly.answer import Request
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.solving.stages import assemble, match, rate

CUTS, TOPS = [0, 22, 55, 80, 118, 140, 171, 200], [0, 25, 9, 31, 2, 17, 40]
STRIPS = [
    whole("astronaut.png", 512, 512)[top : 460 + top // 2, 150 + a : 150 + b] for a, b, top in zip(CUTS, CUTS[1:], TOPS)
]


def matched(pieces):
    return match(load_model("bundled", "cpu"), Puzzle("x", pieces, shape="strips"), Stopper())


def answered(matches, **request):
    model = load_model("bundled", "cpu")
    return rate(model, matches, assemble(model, matches, Request(**request), Stopper()))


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
    matches = matched([*STRIPS, whole("coffee.png", 200, 300)[:250, 90:120]])

    def chains(**request):
        return sorted(group.pieces.tolist() for group in answered(matches, **request).groups)

    assert chains() == [[0, 1, 2, 3, 4, 5, 6]]
    assert chains(excluded=[3]) == [[0, 1, 2], [4, 5, 6]] and chains(apart=[(2, 1)]) == [[0, 1], [2, 3, 4, 5, 6]]
    held = {7: (0, np.eye(2, 3)), 0: (0, np.array([[1, 0, 30], [0, 1, 5]]))}
    assert chains(held=held) == [[7, 0, 1, 2, 3, 4, 5, 6]]
