import cv2
import numpy as np
import pytest
import scenes
import scraps
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.nn import functional as F

from vlhsa.model.outlines.rings import RingBlock, Rings, padded
from vlhsa.pipeline.assembly.free.settling import settle
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.outlines import partners
from vlhsa.pipeline.matching.outlines.corners import find_corners
from vlhsa.pipeline.matching.outlines.lines import read_lines
from vlhsa.pipeline.matching.outlines.matches import match_outlines
from vlhsa.pipeline.matching.outlines.outlines import Layout, nearest_points
from vlhsa.pipeline.matching.outlines.tracing import steps, trace
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.pictures.tearing.noise import field, wiggle
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.shards import shatter
from vlhsa.pipeline.pictures.tearing.style import Style, random_style
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.scoring.touching import mark_joins


@pytest.fixture(scope="module")
def matched():
    pieces, truth = scraps.torn()
    matches = match_outlines(load_model("bundled", None).outlines, Puzzle("scraps", pieces, shape="free"), Stopper())
    own = truth[matches.order]
    return matches, Layout(np.zeros(6, int), own[:, :, 0] @ [1, 1j], matches.scale * own[:, :, 2] @ [1, 1j])


@given(st.lists(st.integers(5, 30), min_size=1, max_size=4), st.integers(1, 5))
def test_a_ring_block_is_a_circular_convolution_of_each_outline(lengths, dilation):
    torch.manual_seed(0)
    block, values = RingBlock(6, dilation), torch.randn(sum(lengths), 6, requires_grad=True)
    found = block(padded(values), Rings(torch.tensor(lengths)))[: len(values)]
    kernel = block.mix.weight.view(6, 3, 6).transpose(1, 2)
    rings = [
        F.pad(F.layer_norm(ring, (6,)).T[None], (dilation, dilation), "circular") for ring in values.split(lengths)
    ]
    mixed = torch.cat([F.conv1d(ring, kernel, block.mix.bias, dilation=dilation)[0].T for ring in rings])
    wanted = values + block.out(F.silu(mixed))
    assert torch.allclose(found, wanted, atol=1e-5)
    assert torch.allclose(*(torch.autograd.grad(y.square().sum(), values)[0] for y in (found, wanted)), atol=1e-4)


@given(st.floats(20, 90), st.floats(0.4, 3))
def test_a_disc_is_traced_on_its_circle_with_normals_that_point_outwards(radius, scale):
    disc = np.hypot(*(np.indices((200, 200)) - 100)) <= radius
    points, normals = steps(trace(255 * disc.astype(np.uint8), scale))
    spokes = points / scale - (100 + 100j)
    assert np.abs(np.abs(spokes) - radius).max() < 0.9 and (normals / spokes * np.abs(spokes)).real.min() > 0.97


def test_nearest_points_agree_with_brute_force(matched):
    outlines, rng = matched[0].outlines, np.random.default_rng(0)
    own, other = (outlines.cracks[slice(*outlines.starts[piece : piece + 2])] for piece in (0, 1))
    for turn in np.exp(7j * rng.random(10)):
        shift = outlines.middles[1] - turn * outlines.middles[0] + rng.normal(0, 90, 2) @ [1, 1j]
        found, best = nearest_points(outlines, 0, 1, turn, shift), np.abs(turn * own[:, None] + shift - other).min(1)
        assert (found[best < 28] >= 0).all()
        assert (np.abs(turn * own + shift - outlines.cracks[found]) - best)[found >= 0].max(initial=0) < 7


def test_rivalry_is_the_log_sum_of_the_odds_and_clusters_find_most_best_partners(matched, monkeypatch):
    outlines = matched[0].outlines
    logits = torch.tensor(outlines.codes @ outlines.facing.T)
    logits[torch.tensor(outlines.owners[:, None] == outlines.owners)] = -torch.inf
    wanted = torch.logaddexp(logits.logsumexp(1), torch.tensor(outlines.alone))[:: partners.STRIDE]
    arguments = outlines, np.arange(6), np.ones(len(logits), bool)
    exact = partners.find_partners(*arguments)
    assert np.allclose(exact.rivalry[:: partners.STRIDE], wanted, atol=0.05)
    monkeypatch.setattr(partners, "CLUSTER", 100)
    monkeypatch.setattr(partners, "PROBED", 3)
    clustered = partners.find_partners(*arguments)
    assert len(set(zip(exact.points[:100], exact.others[:100])) & set(zip(*clustered[:2]))) > 80
    assert not np.allclose(clustered.rivalry, exact.rivalry)


def test_settling_undoes_small_errors_in_the_poses_and_in_the_wear(matched):
    (matches, truth), rng = matched, np.random.default_rng(0)
    outlines = matches.outlines._replace(cracks=matches.outlines.cracks - 1.5 * matches.outlines.normals)
    outlines = outlines._replace(spreads=outlines.spreads + 1.5)
    rivalry = partners.find_partners(outlines, np.arange(6), np.ones(len(outlines.owners), bool)).rivalry
    layout = truth._replace(shifts=truth.shifts + rng.normal(0, 1.5, (6, 2)) @ [1, 1j])
    for _ in range(8):  # The wear is held back on purpose, so it takes several rounds.
        outlines, layout = settle(outlines, rivalry, layout, np.arange(6))
    misses = (layout.turns - truth.turns) * outlines.middles + layout.shifts - truth.shifts
    assert np.abs(misses - misses.mean()).max() < 2
    assert abs(((outlines.cracks - outlines.points) / outlines.normals).real.mean()) < 0.7


@pytest.mark.parametrize("sigma", [1.0, 9.0])
def test_noise_has_unit_deviation(sigma):
    rng = np.random.default_rng(0)
    assert field(rng, (700, 900), sigma).std() == pytest.approx(1, abs=0.08)
    assert wiggle(rng, 50_000, sigma).std() == pytest.approx(1, abs=0.08)


def laid_back(torn, size):
    return np.array([cv2.warpAffine(piece, matrix, size) for piece, matrix in zip(*torn)])


@pytest.mark.parametrize("cracks", ["tears", "cells", "die"])
def test_unworn_pieces_cover_their_picture_once(cracks):
    picture = scenes.whole("coffee.png", 400, 300)
    style = Style(size=(400, 300), pieces=6, cracks=cracks, roughness=((5, 40),))
    layers = laid_back(tear(picture, style, np.random.default_rng(1)), (400, 300))
    assert len(layers) == 6 and np.mean(np.abs(layers[..., 3].sum(0) / 255 - 1) < 0.5) > 0.99
    solid = layers[..., 3] == 255
    assert np.abs(layers[..., :3].astype(int) - picture)[solid].mean() < 4


def test_wear_is_as_deep_as_asked():
    style = Style(size=(400, 300), pieces=2, roughness=(), wear=5, uneven=())
    covered = laid_back(tear(scenes.whole("coffee.png", 400, 300), style, np.random.default_rng(0)), (400, 300))
    rows = np.flatnonzero(covered[..., 3].max((0, 2)) > 128)
    assert abs(rows[0] - 5) <= 1 and abs(rows[-1] - 294) <= 1


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_any_style_gives_pieces_that_are_whole_in_their_files(seed):
    rng = np.random.default_rng(seed)
    pieces, truth = tear(scenes.whole("coffee.png", 400, 300), random_style(rng), rng)
    assert len(pieces) >= 2 and np.allclose(np.linalg.det(truth[:, :, :2]), 1, atol=0.12)
    for piece in pieces:
        assert cv2.connectedComponents((piece[..., 3] >= 128).astype(np.uint8))[0] >= 2
        assert np.mean(np.concatenate([piece[0], piece[-1], piece[:, 0], piece[:, -1]])[:, 3] >= 128) < 0.02


def test_marks_of_four_squares_worked_by_hand():
    pieces = [np.full((100, 100, 4), 255, np.uint8)] * 4

    def marks(corners, groups=(0, 0, 0, 0)):
        poses, truth = (np.array([[[1.0, 0, x], [0, 1, y]] for x, y in spots]) for spots in (corners, square))
        found = mark_joins(pieces, truth, poses, np.array(groups))
        return found.joins, found.precision, found.perfect

    square = [(0, 0), (100, 0), (0, 100), (100, 100)]
    assert marks([(x + 500, y - 70) for x, y in square]) == (100, 100, 100)
    assert marks([*square[:3], (108, 100)]) == (100, 100, 100)
    assert marks(square, (0, 0, 1, 1)) == (50, 100, 0)
    assert marks([*square[:3], (200, 0)]) == (50, pytest.approx(200 / 3), 0)


def test_the_wear_that_the_network_is_told_is_restored(matched):
    for wear in (0.0, 3.0, 7.0):
        assert matched[0].worn_by(wear, lambda done: False).outlines.wear == pytest.approx(wear, abs=1.5)


@given(st.floats(1, 1.7), st.booleans())
def test_a_reduced_shard_lies_where_it_did(by, hard):
    shard = shatter(Style(size=(400, 300), pieces=4), np.random.default_rng(0))[0]
    first, second = (
        one.matrix @ [*(np.indices(one.alpha.shape) * one.alpha).sum((1, 2))[::-1] / one.alpha.sum(), 1]
        for one in (shard, shard.reduced(by, hard))
    )
    assert np.abs(first - second).max() < 0.3


@given(st.floats(0, 6.28), st.lists(st.sampled_from([-1, 0, 1]), min_size=4, max_size=4))
def test_the_corners_of_a_drawn_jigsaw_piece_are_found(angle, tabs):
    mask, ways = np.zeros((400, 400), np.uint8), 1j ** np.arange(4)
    mask[104:297, 104:297] = 255
    for way, tab in zip(ways, tabs):
        middle = 200 + 200j + way * (96 + 22 * tab)
        cv2.circle(mask, (round(middle.real), round(middle.imag)), 30 * abs(tab), [255 * (tab >= 0)], -1)
    ring = (steps(trace(mask, 1))[0] - 200 - 200j) * np.exp(1j * angle)
    found = ring[find_corners(ring)[0]]
    assert np.abs(found[:, None] - 96 * (1 + 1j) * ways * np.exp(1j * angle)).min(0).max() < 8


@given(st.floats(0, np.pi), st.floats(0, 2 * np.pi), st.sampled_from([0.5, 1.0, 1.6]))
def test_stripes_are_read_at_their_angle_to_the_normal(across, outwards, scale):
    rows, columns = np.indices((160, 200))
    grey = 128 + 80 * np.sin((columns * np.cos(across) + rows * np.sin(across)) / 6)
    piece = np.dstack([grey, grey, grey, np.full_like(grey, 255)]).astype(np.uint8)
    lines = read_lines(piece, scale * np.array([100 + 80j]), np.exp([1j * outwards]), scale)[0]
    assert np.abs(lines - np.exp(1j * (across - outwards) * np.array([2, 4]))).max() < 0.25
