import json
import shutil

import numpy as np
import pytest
import tiny
import tokenizers
import torch
import transformers
from safetensors.torch import load_file, save_file

import vlhsa
from vlhsa import VlhsaError
from vlhsa.pipeline.encoders.captioner import Captioner, whole_sentences, without_junk
from vlhsa.pipeline.encoders.choice import PRESETS
from vlhsa.pipeline.encoders.pieces import PieceEncoder
from vlhsa.pipeline.encoders.text import TextEncoder, _open_clip_source
from vlhsa.pipeline.matching.loaded import Model
from vlhsa.pipeline.work.encoder_choice import choose_encoders
from vlhsa.pipeline.work.folder import Work
from vlhsa.pipeline.work.runs import LARGE, find_weights, read_run
from vlhsa.pipeline.work.trained import load_trained

CPU = torch.device("cpu")
pytestmark = pytest.mark.usefixtures("full_precision")


@pytest.fixture(scope="module")
def smolvlm(tmp_path_factory):
    return tiny.save_smolvlm(tmp_path_factory.mktemp("smolvlm"))


def pictures_of(size):
    return np.stack([np.asarray(tiny.picture(seed, (size, size))) >> seed for seed in range(3)])


def processed(folder, pictures):
    processor = transformers.AutoImageProcessor.from_pretrained(folder)
    return processor(list(pictures), do_resize=False, do_center_crop=False, return_tensors="pt")["pixel_values"]


@pytest.mark.parametrize("size", [64, 32])
@torch.no_grad()
def test_blip_features_equal_the_source_models(blip, size):
    source, pictures = transformers.BlipForConditionalGeneration.from_pretrained(blip).vision_model, pictures_of(size)
    expected = source(processed(blip, pictures), interpolate_pos_encoding=True)
    features = torch.tensor(PieceEncoder(str(blip), size, CPU)(pictures)).float()
    close = {"atol": 3e-3, "rtol": 3e-3}
    torch.testing.assert_close(features[:, 0], expected.last_hidden_state[:, 0], **close)
    side = size // 16
    torch.testing.assert_close(features[:, 1], expected.last_hidden_state[:, side::side].mean(1), **close)
    torch.testing.assert_close(features[:, 4], expected.last_hidden_state[:, 1 : side + 1].mean(1), **close)
    assert not torch.allclose(features[0], features[1], **close)
    assert not torch.allclose(features[:, 0], expected.pooler_output, **close)
    if size < 64:
        misplaced = source(processed(blip, pictures)).last_hidden_state[:, side::side].mean(1)
        assert not torch.allclose(features[:, 1], misplaced, **close)


@torch.no_grad()
def test_dino_features_equal_the_source_models(tmp_path):
    folder, pictures = tiny.save_dino(tmp_path), pictures_of(28)
    expected = transformers.Dinov2Model.from_pretrained(folder)(processed(folder, pictures)).last_hidden_state[:, 0]
    np.testing.assert_allclose(PieceEncoder(str(folder), 28, CPU)(pictures)[:, 0], expected, atol=3e-3)


def test_blip_captions_equal_the_source_models(blip):
    pictures = pictures_of(64)
    ids = transformers.BlipForConditionalGeneration.from_pretrained(blip).generate(
        processed(blip, pictures), max_new_tokens=16
    )
    expected = transformers.AutoProcessor.from_pretrained(blip).batch_decode(ids, skip_special_tokens=True)
    assert all(expected)
    assert Captioner(str(blip), CPU)(pictures) == [without_junk(text) for text in expected]


def test_blip_goes_on_from_a_prompt(blip):
    processor, pictures = transformers.AutoProcessor.from_pretrained(blip), pictures_of(64)
    inputs = processor(list(pictures), ["a red"] * 3, return_tensors="pt")
    ids = transformers.BlipForConditionalGeneration.from_pretrained(blip).generate(**inputs, max_new_tokens=3)
    expected = [without_junk(text) for text in processor.batch_decode(ids[:, 3:], skip_special_tokens=True)]
    assert Captioner(str(blip), CPU, "a red", 3)(pictures) == expected


def test_a_chat_model_answers_the_prompt_about_the_whole_picture(smolvlm):
    processor, pictures = transformers.AutoProcessor.from_pretrained(smolvlm), pictures_of(64)
    source, expected = transformers.Idefics3ForConditionalGeneration.from_pretrained(smolvlm), []
    for picture in pictures:
        inputs = processor([picture], "<image>a dog<end_of_utterance>", do_image_splitting=False, return_tensors="pt")
        expected.append(without_junk(processor.decode(source.generate(**inputs, max_new_tokens=5)[0, -5:])))
    assert Captioner(str(smolvlm), CPU, "a dog", 5)(pictures) == expected != Captioner(str(smolvlm), CPU)(pictures)


def test_an_encoder_decoder_captions_without_a_prompt_and_refuses_one(tmp_path):
    torch.manual_seed(0)
    config = transformers.VisionEncoderDecoderConfig.from_encoder_decoder_configs(
        transformers.ViTConfig(image_size=32, **tiny.LAYERS),
        transformers.BertConfig(vocab_size=len(tiny.VOCABULARY), initializer_range=0.5, **tiny.LAYERS),
        decoder_start_token_id=5,
    )
    source = transformers.VisionEncoderDecoderModel(config).eval()
    tokenizer = transformers.BertTokenizer(vocab=tiny.VOCABULARY)
    for part in (source, tokenizer, transformers.ViTImageProcessor()):
        part.save_pretrained(tmp_path)
    ids = source.generate(processed(tmp_path, pictures_of(32)), max_new_tokens=4)[:, 1:]
    expected = [without_junk(text) for text in tokenizer.batch_decode(ids, skip_special_tokens=True)]
    assert all(expected) and Captioner(str(tmp_path), CPU, length=4)(pictures_of(32)) == expected
    with pytest.raises(VlhsaError, match="takes no --prompt"):
        Captioner(str(tmp_path), CPU, "a")


@pytest.mark.parametrize("size", [64, 32])
@torch.no_grad()
def test_a_tower_without_a_class_token_gives_its_mean(smolvlm, size):
    source, pictures = transformers.Idefics3Model.from_pretrained(smolvlm).vision_model, pictures_of(size)
    expected = source(torch.tensor(pictures).movedim(3, 1) / 127.5 - 1).last_hidden_state
    features, side = PieceEncoder(str(smolvlm), size, CPU)(pictures), size // 16
    np.testing.assert_allclose(features[:, 0], expected.mean(1), atol=3e-3)
    np.testing.assert_allclose(features[:, 2], expected[:, ::side].mean(1), atol=3e-3)


@pytest.mark.parametrize(
    ("raw", "clean"),
    [
        ("a man. He is tall. He holds a", "a man. He is tall."),
        ("a man. He is tall.", "a man. He is tall."),
        ("a view of St. Paul on a", "a view of St. Paul on a"),
    ],
)
def test_a_broken_last_sentence_is_dropped(raw, clean):
    assert whole_sentences(raw) == clean


def test_a_classifier_gives_its_top_labels_as_tags(tmp_path):
    labels = dict(enumerate(["ant, emmet", "bee", "cat", "dog", "eel", "fox"]))
    config = transformers.ResNetConfig(embedding_size=4, hidden_sizes=[4], depths=[1], id2label=labels)
    model = transformers.ResNetForImageClassification(config)
    model.classifier[1].bias.data = 1000 * torch.tensor([5.0, 1, 6, 2, 3, 4])
    model.save_pretrained(tmp_path)
    transformers.ConvNextImageProcessor().save_pretrained(tmp_path)
    assert Captioner(str(tmp_path), CPU)(pictures_of(32)[:1]) == ["cat, ant, fox, eel, dog"]


@pytest.mark.parametrize(
    ("raw", "clean"),
    [
        ("arafed man on a horse", "man on a horse"),
        ("araffe vase", "vase"),
        ("there is a cat", "a cat"),
        ("There are arafed ships", "ships"),
        ("In this image, we can see a vase.", "a vase."),
        ("arafat at a desk", "arafat at a desk"),
        ("there isolated", "there isolated"),
        ("a hill where there is a cat", "a hill where there is a cat"),
    ],
)
def test_junk_openings_are_removed(raw, clean):
    assert without_junk(raw) == clean


@torch.no_grad()
def test_clip_tokens_equal_the_source_models(clip):
    import open_clip

    source, _ = tiny.clip_model()
    captions = ["a cat", "wow !| a longer caption"]
    ids = open_clip.tokenize(captions)
    assert 0 in ids[1, : ids[1].argmax()], "the second caption must hold id 0 as a real token"
    outputs = []
    source.ln_final.register_forward_hook(lambda module, inputs, output: outputs.append(output))
    source.encode_text(ids)
    for embedded, row, expected in zip(TextEncoder(str(clip), CPU)(captions), ids, outputs[0]):
        real = expected[: row.argmax() + 1]
        np.testing.assert_allclose(embedded.tokens, real, atol=3e-3)
        np.testing.assert_allclose(embedded.mean, real.mean(0), atol=3e-3)
    assert TextEncoder(str(clip), CPU)(["a cat"])[0].words == ["", "a", "cat", ""]


@torch.no_grad()
def test_siglip_tokens_equal_the_source_models(tmp_path):
    import open_clip

    _, config = tiny.clip_model()
    config["text_cfg"] |= {"context_length": 8, "vocab_size": len(tiny.VOCABULARY), "hf_tokenizer_name": "its own"}
    config["text_cfg"] |= {"no_causal_mask": True, "pool_type": "last"}
    source, outputs = open_clip.CustomTextCLIP(**config, init_logit_bias=-10).eval(), []
    config |= {"custom_text": True, "init_logit_bias": -10}
    (tmp_path / "open_clip_config.json").write_text(json.dumps({"model_cfg": config}))
    save_file(source.state_dict(), tmp_path / "open_clip_model.safetensors")
    # As SigLIP's own, it has no start mark, and pads with its end mark.
    words = tokenizers.Tokenizer(tokenizers.models.WordLevel(tiny.VOCABULARY, "[UNK]"))
    words.pre_tokenizer = tokenizers.pre_tokenizers.Whitespace()
    words.post_processor = tokenizers.processors.TemplateProcessing("$A [SEP]", special_tokens=[("[SEP]", 3)])
    transformers.TokenizersBackend(tokenizer_object=words, eos_token="[SEP]", pad_token="[SEP]").save_pretrained(
        tmp_path
    )

    source.text.ln_final.register_forward_hook(lambda module, inputs, output: outputs.append(output))
    source.encode_text(torch.tensor([[tiny.VOCABULARY["red"], tiny.VOCABULARY["cat"], *[3] * 6]]))
    (embedded,) = TextEncoder(str(tmp_path), CPU)(["red cat"])
    assert embedded.words == ["red", "cat", ""]
    np.testing.assert_allclose(embedded.tokens, outputs[0][0, :3], atol=3e-3)


def test_the_paper_preset_names_openais_activation():
    import open_clip

    model, tag = _open_clip_source(PRESETS["paper"].text)
    assert tag == "openai" and open_clip.get_pretrained_cfg(model, tag)
    assert open_clip.get_model_config(model)["quick_gelu"]


@pytest.mark.parametrize("encoder", ["clip", "bert"])
def test_only_an_over_long_caption_gets_a_warning(request, encoder, caplog):
    model = TextEncoder(str(request.getfixturevalue(encoder)), CPU)
    assert len(model(["cat " * 75])[0].tokens) == 77
    assert "too long" not in caplog.text
    assert len(model(["cat " * 76])[0].tokens) == 77
    assert "too long" in caplog.text


def test_missing_weights_are_refused(blip, clip, tmp_path):
    no_weights = shutil.copytree(clip, tmp_path / "clip")
    (no_weights / "open_clip_model.safetensors").unlink()
    with pytest.raises(VlhsaError, match=r"(?s)text encoder .*clip.*--encoders light.*--text-encoder FOLDER"):
        TextEncoder(str(no_weights), CPU)
    path = shutil.copytree(blip, tmp_path / "blip") / "model.safetensors"
    kept = {name: weight.clone() for name, weight in load_file(path).items() if "vision_model.encoder" not in name}
    save_file(kept, path, {"format": "pt"})
    with pytest.raises(VlhsaError, match="would be random"):
        PieceEncoder(str(path.parent), None, CPU)


def test_an_encoder_that_cannot_be_fetched_is_named_and_not_remembered(cli, cached):
    tiny.edit_caption(cached, 0, "")
    before = (cached / "work.json").read_bytes()
    message = cli("caption", cached, "--captioner", "no-such/model", code=1).stderr
    assert "no-such/model" in message and "--encoders light" in message and "--captioner FOLDER" in message
    assert (cached / "work.json").read_bytes() == before


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Put a model in the cache, as the hub's newest commit. Any request for the hub itself fails the test."""

    def newest(name, commit, folder):
        home = tmp_path / "hub" / f"models--{name.replace('/', '--')}"
        shutil.copytree(folder, home / "snapshots" / commit)
        (home / "refs").mkdir(exist_ok=True)
        (home / "refs/main").write_text(commit)

    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", False)
    monkeypatch.setattr("socket.getaddrinfo", lambda *_: pytest.fail("The network was asked."))
    return newest


def test_a_work_folder_and_its_runs_keep_the_commit_that_they_first_loaded(cached, blip, clip, publish, tmp_path):
    first, second, names = "1" * 40, "2" * 40, {"piece_encoder": "a/blip", "text_encoder": "hf-hub:a/clip"}
    publish("a/blip", first, blip)
    publish("a/clip", first, clip)
    vlhsa.extract_features(cached, **names)
    before = tiny.contents(cached)
    publish("a/blip", second, tiny.save_blip(tmp_path / "other", seed=1))
    publish("a/clip", second, clip)
    for name in ("features.h5", "text.h5"):
        (cached / name).unlink()
    vlhsa.extract_features(cached)
    assert tiny.contents(cached) == before and PieceEncoder("a/blip", None, CPU).revision == second
    run = vlhsa.train(cached, epochs=1, settings=tiny.FAST)
    assert [one["revision"] for one in read_run(run)["encoders"].values()] == [first, first]
    Work(cached).pin("a/blip", second)
    assert vlhsa.extract_features(cached).puzzles > 0
    with pytest.raises(VlhsaError, match=f"another revision of a/blip.*{first}"):
        vlhsa.evaluate(cached)


def test_large_loads_its_own_commit_whatever_the_hubs_newest_is(blip, publish):
    own = read_run(LARGE)["encoders"]["pieces"]
    for commit in (own["revision"], "2" * 40):
        publish(own["name"], commit, blip)
    assert Model(load_trained(find_weights("large"), CPU)).piece_encoder.revision == own["revision"]


def test_repeating_a_preset_keeps_another_stages_override(tmp_path):
    work = Work(tmp_path)
    work.remember(encoders=vars(choose_encoders(work, "light", captions="my/captioner", text="my/text")))
    chosen = choose_encoders(work, "light", pieces=None, text=None)
    assert (chosen.captions, chosen.text, chosen.input_size) == ("my/captioner", PRESETS["light"].text, 98)
    assert choose_encoders(work, "paper", captions=None) == PRESETS["paper"]


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        ("ResNet", {"hidden_sizes": [8], "depths": [1], "embedding_size": 8}),
        ("Swin", {"embed_dim": 8, "depths": [1, 1], "num_heads": [1, 1], "image_size": 56}),
    ],
)
def test_a_piece_encoder_without_a_token_for_each_patch_is_refused(cli, cached, tmp_path, kind, sizes):
    getattr(transformers, f"{kind}Model")(getattr(transformers, f"{kind}Config")(**sizes)).save_pretrained("encoder")
    transformers.BitImageProcessor().save_pretrained("encoder")
    before = tiny.contents(cached), Work(cached).settings()
    told = cli("extract-features", cached, "--piece-encoder", tmp_path / "encoder", code=1).stderr
    assert "must be a vision transformer" in told and (tiny.contents(cached), Work(cached).settings()) == before
