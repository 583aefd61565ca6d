import math

import pytest
import torch
from torch import tensor
from torch.nn import functional as F

from vlhsa.model.config import Outputs
from vlhsa.model.loss import LossWeights, total_loss
from vlhsa.model.paper import alignment, losses

CPU = torch.device("cpu")


def with_identity_attention(level):
    with torch.no_grad():
        level.attention.in_proj_weight.copy_(torch.eye(3).repeat(3, 1))
        level.attention.out_proj.weight.copy_(torch.eye(3))
    return level


def test_token_alignment_is_attention_added_to_each_piece():
    level = with_identity_attention(alignment.TokenAlignment(3, 1))
    piece = math.sqrt(3) * math.log(3)  # Scaled scores of ln 3 and 0 give weights of 3/4 and 1/4.
    tokens, mask = tensor([[[1.0, 0, 0], [0, 1, 0], [9, 9, 9]]]), tensor([[True, True, False]])
    aligned, attention = level(tensor([[[piece, 0, 0]]]), tokens, mask)
    torch.testing.assert_close(attention, tensor([[[0.75, 0.25, 0]]]))
    torch.testing.assert_close(aligned, F.layer_norm(tensor([[[piece + 0.75, 0.25, 0]]]), [3]))


def test_token_loss():
    expected = -(0.75 * math.log(0.75) + 0.5 * math.log(0.5)) / 2
    assert alignment.token_loss(tensor([[[0.25, 0.75], [0.5, 0.5]]])).item() == pytest.approx(expected)


def test_regions_are_means_of_overlapping_windows():
    assert (alignment.window_means(9, (3, 3), CPU) @ torch.arange(9.0)).tolist() == [2, 3, 5, 6]
    assert (alignment.window_means(3, (1, 3), CPU) @ torch.arange(3.0)).tolist() == [0.5, 1.5]


def test_phrases_are_means_of_real_tokens():
    tokens = tensor([[1.0, 2, 6, 10, 99], [4, 8, 99, 99, 99]])[..., None]
    phrases, real = alignment.phrase_means(tokens, tokens[..., 0] != 99)
    assert phrases[0][real[0]].flatten().tolist() == [3, 6]
    assert phrases[1][real[1]].flatten().tolist() == [6]


def test_region_loss():
    regions, phrases = tensor([[[2.0, 0], [0, 5]]]), tensor([[[3.0, 4], [1, 0], [7, 7]]])
    loss = alignment.region_loss(regions, phrases, tensor([[True, True, False]]))
    assert loss.item() == pytest.approx(-(0.6 + 1 + 0.8 + 0) / 4)


def test_each_piece_takes_the_mean_of_the_windows_that_hold_it():
    level = with_identity_attention(alignment.RegionAlignment(3, 1))
    visual = tensor([[[2.0, 0, 0], [0, 0, 1], [0, 4, 0]]])
    tokens = tensor([[[3.0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 3, 0]]])  # The phrases are the first two unit vectors.
    first, second = 1 / (1 + math.exp(-1 / math.sqrt(3))), 1 / (1 + math.exp(2 / math.sqrt(3)))
    shares = tensor([first, (first + second) / 2, second])
    expected = F.layer_norm(visual + torch.stack([shares, 1 - shares, torch.zeros(3)], 1), [3])
    torch.testing.assert_close(level(visual, tokens, torch.ones(1, 4, dtype=torch.bool), (1, 3))[0], expected)


def test_the_global_gate_mixes_picture_and_caption():
    level = alignment.GlobalAlignment(2, 1, depth=0, dropout=0, gated=True)
    with torch.no_grad():
        level.gate.weight.copy_(tensor([[math.log(3), 0, 0, 0], [0, 0, 0, -math.log(4) / 10]]))
        level.gate.bias.zero_()
    aligned, pooled = level(tensor([[[50.0, -50]]]), tensor([[5.0, 10]]))  # The norm makes the piece (1, -1).
    torch.testing.assert_close(aligned, tensor([[[0.75 * 1 + 0.25 * 5, 0.2 * -1 + 0.8 * 10]]]))
    torch.testing.assert_close(pooled, tensor([[1.0, -1]]))


def test_fusion_weights_are_a_softmax():
    fused = alignment.fuse([tensor([8.0]), tensor([16.0]), tensor([80.0])], tensor([1.0, 2, 5]).log())
    assert fused.item() == pytest.approx(1 + 4 + 50)


def test_global_loss_does_not_push_equal_or_absent_captions_apart():
    vectors = tensor([[1.0, 0], [1, 0], [0.6, 0.8], [1, 0]])
    loss = losses.global_loss(vectors, vectors, tensor([7, 7, 8, 0]), lambda rows: rows)
    one_rival, two_rivals = math.log(1 + math.exp(-4)), math.log(1 + 2 * math.exp(-4))
    assert loss.tolist() == pytest.approx([one_rival, one_rival, two_rivals, 0], abs=1e-5)


def test_assignment_loss_matches_torchs_cross_entropy():
    logits, positions = torch.randn(1, 4, 4), tensor([[2, 0, 3, 1]])
    ours = losses.assignment_loss(F.pad(logits, (0, 1), value=-1e4), positions, 0.08)
    torch.testing.assert_close(ours[0], F.cross_entropy(logits[0], positions[0], label_smoothing=0.08))


def test_true_neighbours_with_a_hole_and_a_stranger():
    # The grid holds slots [[1, 3], [0, hole]], and slot 2 is from another picture.
    found = losses.true_neighbours(tensor([[2, 0, 4, 1]]), (2, 2))
    assert found.tolist() == [[[4, 4, 4, 1], [3, 4, 0, 4], [4, 4, 4, 4], [4, 1, 4, 4]]]


def test_total_loss_weighs_its_terms_as_equation_17():
    neighbours = torch.zeros(1, 2, 4, 3)
    neighbours[0, 0, 0, 1] = math.log(6)  # The only true right or lower neighbour gets 6/8.
    outputs = Outputs(
        tensor([[[1.0, 1, 0], [1, 3, 0]]]).add(1e-30).log(),
        neighbours,
        torch.full((1, 2, 2), 0.5),
        tensor([-0.3]),
        None,
    )
    weights = LossWeights(0, 0.1, 2, 0.5)
    terms = total_loss(outputs, tensor([[0, 1]]), tensor([[-1, -1]]), tensor([1]), (1, 2), weights, False)
    expected = -(math.log(0.5) + math.log(0.75)) / 2 + 0.1 * (2 * -0.5 * math.log(0.5) - 0.3) - 0.5 * math.log(0.75)
    assert terms["loss"].item() == pytest.approx(expected)
