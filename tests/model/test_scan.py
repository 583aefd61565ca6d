import functools
import sys
import types

import children
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn import functional as F

from vlhsa.model.kernels import convolution, gate, norm, scan, threads
from vlhsa.model.paper.embedding import PatchEmbedding
from vlhsa.model.paper.mamba import MambaBlock, VisionMamba


def recurrence(u, delta, A, B, C):
    """The closed form of the recurrence: each output sums every earlier input, decayed over the time between."""
    elapsed = delta.cumsum(1)
    earlier = torch.ones(u.shape[1], u.shape[1]).tril()[..., None]
    decay = torch.exp(((elapsed[:, :, None] - elapsed[:, None]) * earlier)[..., None] * A) * earlier[..., None]
    return torch.einsum("btsdn,bsd,bsn,btn->btd", decay, delta * u, B, C)


def whole_scan(u, step, A, B, C, D):
    return recurrence(u, step.exp().log1p(), A, B, C) + D * u


def random_inputs(batch, length, channels, state, typical_step=0.0):
    torch.manual_seed(0)
    u, step = torch.randn(batch, length, channels), typical_step + 2 * torch.randn(batch, length, channels)
    return (
        u,
        step,
        -16 * torch.rand(channels, state),
        torch.randn(batch, length, state),
        torch.randn(batch, length, state),
        torch.randn(channels),
    )


@pytest.mark.parametrize("implementation", [scan.fused_scan, functools.partial(scan.scan_with, scan.stepwise_scan)])
@given(
    st.integers(1, 3),
    st.integers(1, 9),
    st.sampled_from([1, 7, 32, 33, 130, 256]),
    st.integers(1, 16),
    st.sampled_from([-50, -5, 0, 30]),
)
def test_scan_and_gradients_match_the_recurrence(implementation, batch, length, channels, state, step):
    inputs = [x.requires_grad_() for x in random_inputs(batch, length, channels, state, step)]
    exact = [x.detach().double().requires_grad_() for x in inputs]
    actual, expected, weights = implementation(*inputs), whole_scan(*exact), torch.randn(batch, length, channels)
    ours, theirs = torch.autograd.grad(actual, inputs, weights), torch.autograd.grad(expected, exact, weights.double())
    for got, wanted in zip((actual, *ours), (expected, *theirs)):
        torch.testing.assert_close(got.double(), wanted, rtol=1e-4, atol=1e-4 * max(1e-2, wanted.abs().max().item()))


def assert_same_with_gradients(ours, reference, inputs):
    exact = [one.double().requires_grad_() for one in inputs]
    actual, expected = ours(*(one.requires_grad_() for one in inputs)), reference(*exact)
    weights = torch.randn(actual.shape)
    found, true = torch.autograd.grad(actual, inputs, weights), torch.autograd.grad(expected, exact, weights.double())
    with torch.no_grad():
        plain = ours(*inputs)
    for got, wanted in zip((actual, plain, *found), (expected, expected, *true)):
        torch.testing.assert_close(got.double(), wanted, rtol=1e-4, atol=1e-4 * max(1e-2, wanted.abs().max().item()))


SHAPES = st.tuples(st.integers(1, 3), st.integers(1, 9), st.sampled_from([1, 7, 130]))
SCALES = st.sampled_from([0.01, 1, 100])


@given(SHAPES, SCALES, st.booleans())
def test_the_fused_convolution_and_its_gradients_match_torchs(shape, scale, backwards):
    def reference(x, weight, bias):
        read = x.flip(1) if backwards else x
        return F.silu(F.conv1d(read.mT, weight[:, None], bias, padding=3, groups=shape[2])[..., : shape[1]]).mT

    torch.manual_seed(0)
    inputs = scale * torch.randn(shape), torch.randn(shape[2], 4), torch.randn(shape[2])
    assert_same_with_gradients(functools.partial(convolution.causal_conv_silu, backwards=backwards), reference, inputs)


@given(SHAPES, SCALES)
def test_the_fused_gate_and_its_gradients_match_the_formula(shape, scale):
    def reference(ahead, behind, opening):
        return torch.stack([ahead, behind.flip(1)]).mean(0) * opening / (1 + (-opening).exp())

    torch.manual_seed(0)
    assert_same_with_gradients(gate.gated_mean, reference, [scale * torch.randn(shape) for _ in range(3)])


@given(SHAPES, SCALES)
def test_the_fused_norm_and_its_gradients_match_torchs(shape, scale):
    def ours(x, gains):
        return torch.func.functional_call(norm.RMSNorm(shape[-1]), {"weight": gains}, x)

    def reference(x, gains):
        return F.rms_norm(x, shape[-1:], gains, eps=1e-5)

    torch.manual_seed(0)
    assert_same_with_gradients(ours, reference, [scale * torch.randn(shape), torch.randn(shape[-1])])


@given(SHAPES, SCALES)
def test_kernels_read_and_write_bf16_as_torchs_casts_do(shape, scale):
    u, step, A, B, C, D = random_inputs(*shape, 4)
    weight, bias = torch.randn(shape[2], 4), torch.randn(shape[2])
    for kernel, inputs in (
        (lambda u, step: scan.fused_scan(u, step, A, B, C, D), [scale * u, step]),
        (lambda x: convolution.causal_conv_silu(x, weight, bias), [scale * u]),
        (gate.gated_mean, [u, step, scale * torch.randn(shape)]),
    ):
        low, upstream = [x.bfloat16().requires_grad_() for x in inputs], torch.randn(shape).bfloat16()
        direct, cast = kernel(*low), kernel(*(x.float() for x in low)).bfloat16()
        found, wanted = ((y, *torch.autograd.grad(y, low, upstream)) for y in (direct, cast))
        torch.testing.assert_close(found, wanted, rtol=0, atol=0)


def test_bf16_rounds_ties_to_even_and_keeps_what_is_not_finite():
    ahead = torch.tensor([[[1, 1 + 2**-7, -1, torch.inf, torch.nan]]]).bfloat16().requires_grad_()
    # An open gate of 128 makes this 64 times the sum, which lies halfway between two bf16 values.
    mean = gate.gated_mean(ahead, ahead.sign() * 2**-8, torch.full_like(ahead, 128))
    torch.testing.assert_close(mean[0, 0].tolist(), [64.0, 65.0, -64.0, torch.inf, torch.nan], equal_nan=True)


@pytest.fixture(params=["torch's threads", "a pool"])
def either_threads(request, monkeypatch):
    if request.param == "a pool":
        monkeypatch.setattr(threads, "_torch_team", lambda: None)


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
def test_a_kernels_error_reaches_the_caller(monkeypatch, either_threads, error):
    def kernel(weights, rows):
        if 5 in rows:
            raise error

    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    with pytest.raises(error):
        threads.launch(kernel, [torch.zeros(1)], torch.arange(9))


@pytest.mark.parametrize("batch", [2, 29])
def test_threads_change_no_bit(monkeypatch, either_threads, batch):
    inputs = [*random_inputs(batch, 5, 130, 4), torch.randn(130, 4), torch.randn(130)]
    u, *others, weight, bias = (x.requires_grad_() for x in inputs)

    def both_ways():
        y = scan.fused_scan(convolution.causal_conv_silu(u, weight, bias), *others)
        return y, *torch.autograd.grad(y, inputs, y.detach())

    alone = both_ways()
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    torch.testing.assert_close(both_ways(), alone, rtol=0, atol=0)


@pytest.mark.parametrize("spoilt", range(6))
def test_a_nan_is_not_swallowed(spoilt):
    inputs = random_inputs(1, 3, 4, 2)
    inputs[spoilt].view(-1)[0] = torch.nan
    assert scan.fused_scan(*inputs)[0, 0, 0].isnan()


def test_step_sizes_and_their_slopes_have_float32_precision():
    step = torch.linspace(-30, 30, 4096).view(1, 1, -1).requires_grad_()
    one = torch.ones(1, 1, 1)
    delta = scan.fused_scan(torch.ones_like(step), step, -torch.ones(4096, 1), one, one, torch.zeros(4096))
    torch.testing.assert_close(delta.double(), step.double().exp().log1p(), rtol=3e-6, atol=0)
    torch.testing.assert_close(torch.autograd.grad(delta.sum(), step)[0], step.sigmoid(), rtol=3e-6, atol=0)


def test_one_direction_matches_the_mamba_mixer_of_transformers():
    from transformers import MambaConfig
    from transformers.models.mamba.modeling_mamba import MambaMixer

    torch.manual_seed(0)
    block, x = MambaBlock(32), torch.randn(2, 7, 32)
    mixers = []
    for direction in (block.ahead, block.behind):
        mixers.append(MambaMixer(MambaConfig(hidden_size=32, state_size=16, expand=2, conv_kernel=4), 0).eval())
        shared = {"in_proj.weight": block.in_proj.weight, "out_proj.weight": block.out_proj.weight}
        mixers[-1].load_state_dict(direction.state_dict() | shared)
    normed = block.norm(x)
    inner, opening = block.in_proj(normed).chunk(2, -1)
    torch.testing.assert_close(block.out_proj(block.ahead(inner) * F.silu(opening)), mixers[0](normed))
    torch.testing.assert_close(block(x), x + (mixers[0](normed) + mixers[1](normed.flip(1)).flip(1)) / 2)


def test_the_papers_backbone_has_the_published_size():
    with torch.device("meta"):
        backbone = VisionMamba(PatchEmbedding(256), 256, 24, 25)
    assert sum(weight.numel() for weight in backbone.blocks[0].parameters()) == 482_560
    assert sum(weight.numel() for weight in backbone.parameters()) == 18_666_240


def kernel_with_upstream_layout(u, delta, A, B, C):
    return recurrence(u.mT, delta.mT, A, B.mT, C.mT).mT


def kernel_that_was_not_built(*arguments):
    raise RuntimeError("selective_scan_cuda is not installed")


@pytest.mark.parametrize(
    ("kernel", "works"), [(kernel_with_upstream_layout, True), (kernel_that_was_not_built, False), (None, False)]
)
def test_mamba_ssm_is_trusted_only_after_a_trial_call(monkeypatch, caplog, kernel, works):
    caplog.set_level("INFO", "vlhsa")
    module = kernel and types.SimpleNamespace(selective_scan_fn=kernel)
    monkeypatch.setitem(sys.modules, "mamba_ssm.ops.selective_scan_interface", module)
    assert scan.mamba_ssm_works.__wrapped__(torch.device("cpu")) is works
    assert ("CUDA kernel" if works else "plain torch loop") in caplog.text
    if works:
        inputs = random_inputs(2, 5, 6, 3)
        torch.testing.assert_close(scan.scan_with(scan.mamba_ssm_scan, *inputs), whole_scan(*inputs))


DIGEST_OF_A_SCAN = """
import hashlib, torch
from vlhsa.model.kernels.convolution import causal_conv_silu
from vlhsa.model.kernels.scan import fused_scan
torch.manual_seed(0)
inputs = torch.randn(4, 9, 64), torch.rand(4, 9, 64), -torch.rand(64, 16), torch.randn(4, 9, 16), torch.randn(4, 9, 16)
u, *others = (x.requires_grad_() for x in inputs)
y = fused_scan(causal_conv_silu(u, torch.randn(64, 4), torch.randn(64)), *others, torch.randn(64))
for result in (y.detach(), *torch.autograd.grad(y, inputs, y.detach())):
    print(hashlib.sha256(result.numpy().tobytes()).hexdigest())
"""


def test_the_cached_kernel_gives_the_same_bits_as_the_freshly_compiled_one(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    fresh = children.python("-c", DIGEST_OF_A_SCAN)
    assert fresh.returncode == 0 and list(tmp_path.rglob("*.nbc")), fresh.stderr
    assert children.python("-c", DIGEST_OF_A_SCAN).stdout == fresh.stdout
