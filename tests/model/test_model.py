import dataclasses
import itertools

import pytest
import torch

from vlhsa.model.config import Inputs, ModelConfig
from vlhsa.model.layers import averaged_down
from vlhsa.model.loss import LossWeights, total_loss
from vlhsa.model.paper.embedding import PatchEmbedding
from vlhsa.model.seams.backbone import sides
from vlhsa.model.vlhsa import VLHSA
from vlhsa.pipeline.matching.network import run_network

PAPER = ModelConfig(width=16, depth=2, heads=2, global_depth=1, fixed_cells=6, feature_width=8, text_width=12)
FAST = dataclasses.replace(PAPER, embedding="conv", fixed_cells=0, feature_views=5, seams=True)


def inputs_for(config):
    torch.manual_seed(0)
    return Inputs(
        grid=(2, 3),
        gap=torch.tensor([12.0, -1]),
        anchors=torch.tensor([[-1, 4, -1, -1, -1, -1]] * 2),
        pieces=torch.randint(256, (2, 6, 96, 96, 3), dtype=torch.uint8),
        features=torch.randn(2, 6, config.feature_views, 8),
        tokens=torch.randn(2, 5, 12),
        token_mask=torch.arange(5) < torch.tensor([[5], [2]]),
        caption=torch.randn(2, 12),
    )


def loss_of(network, inputs):
    positions, ids = torch.arange(6, device=network.device).repeat(2, 1), torch.arange(1, 3, device=network.device)
    weights = LossWeights(0.1, 1, 1, 1)
    seams = network.config.seams
    return total_loss(network(inputs), positions, inputs.anchors, ids, inputs.grid, weights, seams)["loss"]


def test_the_papers_network_is_made_of_the_papers_parts():
    homes = {type(part).__module__ for part in VLHSA(PAPER).modules()}
    assert {home.split(".")[2] for home in homes if home.startswith("vlhsa.")} == {"vlhsa", "paper", "kernels"}


@pytest.mark.parametrize("config", [PAPER, FAST])
def test_padding_changes_nothing(config):
    network, inputs = VLHSA(config).eval(), inputs_for(config)
    tokens = torch.cat([inputs.tokens, torch.randn(2, 3, 12)], 1)
    tokens[1, 2:] = 50 * torch.randn(6, 12)
    padded = dataclasses.replace(inputs, tokens=tokens, token_mask=torch.arange(8) < torch.tensor([[5], [2]]))
    torch.testing.assert_close(network(padded).positions, network(inputs).positions)
    torch.testing.assert_close(loss_of(network, padded), loss_of(network, inputs))
    unmasked = dataclasses.replace(padded, token_mask=torch.ones(2, 8, dtype=torch.bool))
    assert not torch.allclose(network(unmasked).positions, network(inputs).positions)


@pytest.mark.parametrize("config", [PAPER, FAST])
@pytest.mark.parametrize("absent", [[], ["features", "tokens", "token_mask", "caption"]])
def test_no_tensor_is_made_on_the_wrong_device(config, absent):
    network = VLHSA(config).to("meta")
    inputs = dataclasses.replace(inputs_for(config), **dict.fromkeys(absent)).map(lambda tensor: tensor.to("meta"))
    loss_of(network, inputs).sum().backward()
    assert {weight.grad.device.type for weight in network.parameters()} == {"meta"}


@pytest.mark.parametrize(("token", "region", "whole"), list(itertools.product([False, True], repeat=3)))
def test_each_level_has_its_own_switch_and_leaves_no_idle_weights(token, region, whole):
    network = VLHSA(dataclasses.replace(PAPER, token_alignment=token, region_alignment=region, global_alignment=whole))
    outputs = network(inputs_for(PAPER))
    assert [x is not None for x in (outputs.attention, outputs.region_loss, outputs.pooled)] == [token, region, whole]
    loss_of(network, inputs_for(PAPER)).sum().backward()
    assert [name for name, weight in network.named_parameters() if weight.grad is None] == []


@pytest.mark.parametrize("config", [PAPER, FAST])
def test_bf16_autocast_stays_close_to_fp32(config):
    network, inputs = VLHSA(config).eval(), inputs_for(config)
    with torch.autocast("cpu", torch.bfloat16):
        low = loss_of(network, inputs)
    low.sum().backward()
    torch.testing.assert_close(low.float(), loss_of(network, inputs), rtol=0.05, atol=0.05)


def test_adding_features_and_text_to_a_trained_model_barely_disturbs_it():
    plain = VLHSA(dataclasses.replace(FAST, feature_width=0, feature_views=0, text_width=0)).eval()
    full, inputs = VLHSA(FAST).eval(), inputs_for(FAST)
    wanted = plain(dataclasses.replace(inputs, features=None)).positions
    before = (full(inputs).positions - wanted).abs().mean()
    full.start_from(plain)
    assert (full(inputs).positions - wanted).abs().mean() < 0.15 * before


@torch.no_grad()
def test_the_mirrored_view_is_averaged_in_without_features_if_the_model_can_do_without(full_precision):
    inputs = dataclasses.replace(inputs_for(FAST), anchors=torch.tensor([[-1, 3, -1, -1, -1, -1]] * 2))
    needy = VLHSA(FAST).eval()
    torch.testing.assert_close(run_network(needy, inputs).positions, needy(inputs).positions)

    network = VLHSA(dataclasses.replace(FAST, features_optional=True)).eval()
    anchors = torch.tensor([[-1, 5, -1, -1, -1, -1]] * 2)
    mirrored = network(dataclasses.replace(inputs, pieces=inputs.pieces.flip(3), anchors=anchors, features=None))
    plain, found = network(inputs), run_network(network, inputs)
    torch.testing.assert_close(2 * found.positions, plain.positions + mirrored.positions[..., [2, 1, 0, 5, 4, 3, 6]])
    torch.testing.assert_close(2 * found.neighbours[:, :, 0], plain.neighbours[:, :, 0] + mirrored.neighbours[:, :, 1])
    torch.testing.assert_close(2 * found.neighbours[:, :, 2], plain.neighbours[:, :, 2] + mirrored.neighbours[:, :, 2])


def test_features_are_masked_in_training_alone():
    network, inputs = VLHSA(dataclasses.replace(FAST, dropout=0, drop_path=0, feature_masking=0.5)), inputs_for(FAST)
    assert not torch.equal(network(inputs).positions, network(inputs).positions)
    network.eval()
    assert torch.equal(network(inputs).positions, network(inputs).positions)


def test_patches_get_imagenet_normalisation():
    from torchvision.transforms.functional import normalize

    embedding, pieces = PatchEmbedding(4), inputs_for(PAPER).pieces
    normal = normalize(pieces.movedim(-1, 2) / 255, [0.485, 0.456, 0.406], [0.229, 0.224, 0.225]).movedim(2, -1)
    torch.testing.assert_close(
        embedding(pieces), normal.flatten(2) @ embedding.weight.T + embedding.bias, atol=1e-4, rtol=0
    )


def test_patches_are_rounded_to_bf16_only_once_normalised():
    embedding, pieces = PatchEmbedding(4), inputs_for(PAPER).pieces
    normal = (pieces / 255 - torch.tensor([0.485, 0.456, 0.406])) / torch.tensor([0.229, 0.224, 0.225])
    with torch.autocast("cpu", torch.bfloat16):
        wanted = torch.nn.functional.linear(normal.flatten(2), embedding.weight, embedding.bias)
        torch.testing.assert_close(embedding(pieces), wanted)


def test_every_strip_ends_at_its_edge():
    strips = sides(torch.arange(9).view(1, 3, 3, 1), 2)[..., 0]
    assert strips[:, -1].tolist() == [[2, 5, 8], [0, 3, 6], [6, 7, 8], [0, 1, 2]]


@pytest.mark.parametrize(("side", "smaller"), [(7, 3), (24, 8), (14, 8), (2, 3)])
def test_averaging_down_is_torchs_adaptive_pooling(side, smaller):
    grids = torch.randn(2, side, side, 5)
    wanted = torch.nn.functional.adaptive_avg_pool2d(grids.movedim(3, 1), smaller).movedim(1, 3)
    torch.testing.assert_close(averaged_down(grids, smaller), wanted)


def test_a_device_without_a_gradient_of_cdist_learns_the_same(monkeypatch):
    network, inputs = VLHSA(FAST).eval(), inputs_for(FAST)

    def gradient():
        return torch.autograd.grad(loss_of(network, inputs).sum(), network.seam_head.traits.weight)

    wanted = gradient()
    monkeypatch.setattr("vlhsa.model.seams.head.NO_CDIST_GRADIENT", ("cpu",))
    monkeypatch.delattr(torch, "cdist")
    torch.testing.assert_close(gradient(), wanted)
