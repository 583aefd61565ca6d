"""Tiny checkpoints of the real encoder classes, and small data, all made here."""

import csv
import hashlib
import json

import h5py
import numpy as np
import torch
from PIL import Image
from safetensors.numpy import load_file

WORDS = ["a", "the", "red", "blue", "cat", "dog", "on", "hill", "arafed", "there", "is", "picture", "number", "##s"]
VOCABULARY = {word: i for i, word in enumerate(["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "[DEC]", *WORDS])}
LAYERS = {"hidden_size": 32, "intermediate_size": 64, "num_hidden_layers": 1, "num_attention_heads": 2}
FAST = {"width": 32, "heads": 2, "global_depth": 1, "batch_size": 4}
PAPER = FAST | {"depth": 1}


def save_mae(folder):
    import transformers

    torch.manual_seed(0)
    decoder = {f"decoder_{name}": size for name, size in LAYERS.items()}
    config = transformers.ViTMAEConfig(**LAYERS, **decoder, image_size=44, patch_size=4, initializer_range=0.2)
    model = transformers.ViTMAEForPreTraining(config)
    model.vit.embeddings.position_embeddings.normal_()  # They start as zeros, which would hide where a piece lies.
    model.save_pretrained(folder)
    transformers.ViTImageProcessor().save_pretrained(folder)
    return folder


def save_blip(folder, seed=0):
    import transformers

    torch.manual_seed(seed)
    marks = {"bos_token_id": 5, "sep_token_id": 3, "pad_token_id": 0, "eos_token_id": 3}
    config = transformers.BlipConfig(
        text_config=LAYERS | marks | {"vocab_size": len(VOCABULARY), "initializer_range": 0.5},
        vision_config=LAYERS | {"image_size": 64, "patch_size": 16, "initializer_range": 0.02},
    )
    model = transformers.BlipForConditionalGeneration(config)
    with torch.no_grad():
        # Away from the identity, so that applying this norm twice shows.
        model.vision_model.post_layernorm.weight.uniform_(0.2, 2)
        model.text_decoder.cls.predictions.bias[:6] = -100
    model.save_pretrained(folder)
    tokenizer = transformers.BertTokenizer(vocab=VOCABULARY, bos_token="[DEC]")
    transformers.BlipProcessor(
        transformers.BlipImageProcessor(size={"height": 64, "width": 64}), tokenizer
    ).save_pretrained(folder)
    return folder


def save_smolvlm(folder):
    import transformers

    torch.manual_seed(0)
    marks = ["<image>", "<fake_token_around_image>", "<end_of_utterance>", "<global-img>"]
    tokenizer = transformers.BertTokenizer(
        vocab=VOCABULARY, extra_special_tokens=marks, model_input_names=["input_ids", "attention_mask"]
    )
    text = LAYERS | {
        "vocab_size": len(tokenizer),
        "num_key_value_heads": 2,
        "initializer_range": 0.5,
        "pad_token_id": 0,
    }
    config = transformers.Idefics3Config(
        text_config=text | {"model_type": "llama"},
        vision_config=LAYERS | {"image_size": 64, "patch_size": 16},
        image_token_id=tokenizer.convert_tokens_to_ids("<image>"),
        pad_token_id=0,
    )
    model = transformers.Idefics3ForConditionalGeneration(config)
    model.generation_config.suppress_tokens = [*range(6), *range(len(VOCABULARY), len(tokenizer))]
    model.save_pretrained(folder)
    pixels = transformers.Idefics3ImageProcessor(size={"longest_edge": 256}, max_image_size={"longest_edge": 64})
    template = "<image>{{ messages[0]['content'][1]['text'] }}<end_of_utterance>"
    transformers.Idefics3Processor(pixels, tokenizer, image_seq_len=4, chat_template=template).save_pretrained(folder)
    return folder


def clip_model():
    import open_clip

    config = {
        "embed_dim": 16,
        "quick_gelu": True,
        "vision_cfg": {"image_size": 32, "layers": 1, "width": 16, "head_width": 8, "patch_size": 16},
        "text_cfg": {"context_length": 77, "vocab_size": 49408, "width": 16, "heads": 2, "layers": 2},
    }
    torch.manual_seed(0)
    return open_clip.CLIP(**config).eval(), config


def save_clip(folder):
    from safetensors.torch import save_file

    model, config = clip_model()
    (folder / "open_clip_config.json").write_text(json.dumps({"model_cfg": config}))
    save_file(model.state_dict(), folder / "open_clip_model.safetensors")
    return folder


def save_bert(folder):
    import transformers

    torch.manual_seed(0)
    transformers.BertModel(transformers.BertConfig(vocab_size=len(VOCABULARY), **LAYERS)).save_pretrained(folder)
    transformers.BertTokenizer(vocab=VOCABULARY).save_pretrained(folder)
    return folder


def save_dino(folder):
    import transformers

    torch.manual_seed(0)
    config = transformers.Dinov2Config(hidden_size=32, num_hidden_layers=1, num_attention_heads=2, image_size=56)
    transformers.Dinov2Model(config).save_pretrained(folder)
    transformers.BitImageProcessor().save_pretrained(folder)
    return folder


def picture(seed, size=(200, 200)):
    """Smooth blobs, with red rising to the right and green downwards, so that positions can be learnt."""
    rng = np.random.default_rng(seed)
    coarse = rng.uniform(0, 70, (6, 6, 3))
    coarse[..., 0] += np.linspace(0, 180, 6)
    coarse[..., 1] += np.linspace(0, 180, 6)[:, None]
    return Image.fromarray(coarse.astype(np.uint8)).resize(size, Image.Resampling.BICUBIC)


def write_picture_folder(folder, counts=(8, 3, 4)):
    rows = []
    for split, count in zip(("train", "val", "test"), counts):
        (folder / split).mkdir(parents=True)
        for index in range(count):
            picture(len(rows)).save(folder / split / f"{index}.png")
            caption = " ".join(np.random.default_rng(len(rows)).choice(WORDS[:8], 4)) if index % 2 else ""
            rows.append({"file_name": f"{split}/{index}.png", "category": "ab"[index % 2], "caption": caption})
    write_rows(folder / "metadata.csv", rows)
    return folder


def read_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write_rows(path, rows):
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def edit_caption(work, row, text):
    rows = read_rows(work / "captions.csv")
    rows[row]["caption"] = text
    write_rows(work / "captions.csv", rows)


def contents(work):
    """A digest of every cached array, caption and weight of a work folder, read without vlhsa.

    Digests, because under CI pytest explains a mismatch in full, which takes hours for megabytes.
    """
    found = {}
    for path in sorted([*work.glob("*.h5"), *work.glob("cuts/*.h5")]):
        with h5py.File(path) as file:
            found |= {f"{path.name}/{name}": file[name][:].tobytes() for name in file}
    for path in sorted(work.glob("runs/*/*.safetensors")):
        found |= {f"{path.relative_to(work)}/{name}": array.tobytes() for name, array in load_file(path).items()}
    found |= {path.name: path.read_bytes() for path in work.glob("*.csv")}
    return {name: hashlib.sha256(data).hexdigest() for name, data in found.items()}
