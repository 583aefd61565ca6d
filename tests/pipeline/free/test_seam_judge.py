"""The judge of free-form seams, with stand-ins for its encoder."""

import dataclasses

import cv2
import numpy as np
import pytest
import scenes
import scraps
import torch

from vlhsa.pipeline.assembly.answer import Request
from vlhsa.pipeline.assembly.free import placing
from vlhsa.pipeline.assembly.free.offers import Adviser
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.outlines import matches as matching
from vlhsa.pipeline.matching.outlines.contacts import contacts_of, touching
from vlhsa.pipeline.matching.outlines.judge import SIDE, ZOOM
from vlhsa.pipeline.matching.outlines.outlines import Layout
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.training.outlines import judge as training


@pytest.fixture(scope="module")
def laid():
    pieces, truth = scraps.torn()
    matches = matching.match_outlines(load_model("bundled", None).outlines, Puzzle("scraps", pieces), Stopper())
    own = truth[matches.order]
    layout = Layout(np.zeros(6, int), own[:, :, 0] @ [1, 1j], matches.scale * own[:, :, 2] @ [1, 1j])
    return matches, layout, touching(matches.outlines, layout, 30)[0]


def test_the_view_of_a_true_seam_is_a_crop_of_the_picture(laid):
    matches, layout, pairs = laid
    contacts, picture = (
        contacts_of(matches.outlines, matches.rivalry, layout, pairs),
        scenes.whole("astronaut.png", 510, 340),
    )
    for view, (_, second), others in zip(
        matches.views(contacts), pairs, np.split(contacts.others, contacts.lengths.cumsum())
    ):
        middle = (layout.turns[second] * matches.outlines.cracks[others].mean() + layout.shifts[second]) / matches.scale
        across = np.degrees(np.angle(layout.turns[second] * matches.outlines.normals[others].mean()))
        turn = cv2.getRotationMatrix2D((middle.real, middle.imag), across, ZOOM * matches.scale)
        crop = cv2.warpAffine(
            picture, turn + np.outer([SIDE / 2 - middle.real, SIDE / 2 - middle.imag], [0, 0, 1]), (SIDE, SIDE)
        )
        assert np.corrcoef(crop[40:100, 30:110].ravel(), view[40:100, 30:110].ravel())[0, 1] > 0.85


def test_a_verdict_counts_for_its_own_seam_from_either_side_and_is_asked_for_once(laid):
    (matches, layout, pairs), asked = laid, []
    matches = dataclasses.replace(matches, judge=lambda views: asked.append(len(views)) or np.full(len(views), -3.0))
    first, *every = (
        contacts_of(matches.outlines, matches.rivalry, layout, some) for some in (pairs[:1], pairs, pairs[:, ::-1])
    )
    judged = matches.judged(first).judged(first)
    assert asked == [1]
    for contacts in every:
        assert judged.scores(contacts) - matches.scores(contacts) == pytest.approx([-3] + [0] * (len(pairs) - 1))


def test_a_judge_can_undo_weak_merges_and_sink_offers(laid, monkeypatch):
    for name in ("FIRM", "WEAKISH"):
        monkeypatch.setattr(placing, name, np.inf)
    monkeypatch.setattr("vlhsa.pipeline.assembly.free.support.CERTAIN", np.inf)
    monkeypatch.setattr(matching, "DOUBTFUL", np.inf)
    doubter = dataclasses.replace(laid[0], judge=lambda views: np.full(len(views), -500.0))
    placed = [placing.place_freely(one, Request(effort=0.5), Stopper()) for one in (laid[0], doubter)]
    assert placed[0].seams.total > 50 and placed[1].seams.total < placed[0].seams.total / 4
    trusting, doubting = (Adviser(one, Layout.apart(6)).anywhere([])[0].chance for one in (laid[0], doubter))
    assert trusting > 0.9 > doubting


def test_the_fit_finds_the_feature_that_tells_right_from_wrong(monkeypatch):
    def lesson(model, picture, number):
        rng = np.random.default_rng(number)
        right = rng.integers(2, size=400)
        features = np.column_stack([50 + 10 * rng.normal(right), rng.normal(size=400), np.ones(400)])
        return [torch.tensor(values, dtype=torch.float32) for values in (features, np.zeros(400), right)]

    monkeypatch.setattr(training, "_lesson", lesson)
    monkeypatch.setattr(training, "RIDGE", 1.0)
    # Two normal laws one deviation apart have log-odds that rise by 1 for each deviation, from 0 between them.
    assert training.fit_seam_judge(None, None, 20).numpy() == pytest.approx([0.1, 0, -5.5], rel=0.1, abs=0.05)
