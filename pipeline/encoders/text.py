"""Token embeddings of captions, from open_clip or from a transformers text model."""

from pathlib import Path

import torch

from ...cache.texts import Embedded
from ..runtime.progress import log
from .loading import Source, load

LONGEST = 77


def _open_clip_source(name: str) -> tuple[str, str | None] | None:
    if name.startswith("open_clip:"):
        model, _, tag = name.removeprefix("open_clip:").rpartition("/")
        return model, tag
    if name.startswith("hf-hub:"):
        return name, None
    return (f"local-dir:{name}", None) if Path(name, "open_clip_config.json").exists() else None


def _open_clip_files(model: str, tag: str | None, source: Source) -> tuple[str, str | None, str | None]:
    """The model and weights to give open_clip, and their commit. By itself it would always take the hub's newest."""
    import open_clip
    from huggingface_hub import hf_hub_download, snapshot_download

    on_hub = open_clip.get_pretrained_cfg(model, tag).get("hf_hub", "") if tag else ""
    repository, _, own = (f"{model.removeprefix('hf-hub:')}/" if model.startswith("hf-hub:") else on_hub).rpartition(
        "/"
    )
    if not repository:
        return model, tag, None
    try:
        weights = Path(hf_hub_download(repository, own or "open_clip_model.safetensors", **source.options))
    except Exception:
        weights = Path(hf_hub_download(repository, own or "open_clip_pytorch_model.bin", **source.options))
    if tag:
        return model, str(weights), weights.parent.name
    if not source.offline:
        snapshot_download(repository, revision=weights.parent.name, allow_patterns=["*.json", "*.txt", "*.model"])
    return f"local-dir:{weights.parent}", None, weights.parent.name


class TextEncoder:
    def __init__(self, name: str, device: torch.device, revision: str | None = None) -> None:
        self.device, self.clip = device, _open_clip_source(name)
        load("text", name, revision, self._load)

    def _load(self, source: Source) -> None:
        if self.clip:
            import open_clip

            model, weights, self.revision = _open_clip_files(*self.clip, source)
            self.model = open_clip.create_model(model, weights, device=self.device, require_pretrained=True).eval()
            self.tokenizer = open_clip.get_tokenizer(model)
            # SigLIP's and other custom models keep their text layers in a tower.
            tower = getattr(self.model, "text", self.model)
            if not hasattr(tower, "token_embedding"):
                raise ValueError("its text tower is a transformers model, which must be named by itself")
            self.width: int = tower.token_embedding.embedding_dim
        else:
            from transformers import AutoModel

            whole = source.model(AutoModel, self.device)
            self.model, self.tokenizer = getattr(whole, "text_model", whole), source.tokenizer()
            self.width, self.revision = self.model.config.hidden_size, source.commit()

    @torch.inference_mode()
    def __call__(self, captions: list[str]) -> list[Embedded]:
        tokens, words = self._with_open_clip(captions) if self.clip else self._with_transformers(captions)
        embedded = []
        for caption, rows, names in zip(captions, tokens.half().cpu().numpy(), words):
            if len(self.tokenizer.encode(caption, add_special_tokens=True)) > len(names):
                log.warning(f"A caption is too long, and is cut after {len(names)} tokens: {caption[:60]}…")
            embedded.append(Embedded(caption, [" ".join(name.split()) for name in names], rows[: len(names)]))
        return embedded

    def _with_open_clip(self, captions: list[str]) -> tuple[torch.Tensor, list[list[str]]]:
        # Id 0 is both padding and a real token, so only the tokenizer's mask tells them apart.
        ids, mask = self.tokenizer(captions, output_mask=True)
        found = self.model.forward_intermediates(text=ids.to(self.device), text_indices=1, normalize_intermediates=True)
        return found["text_intermediates"][-1], self._words(ids, mask)

    def _with_transformers(self, captions: list[str]) -> tuple[torch.Tensor, list[list[str]]]:
        batch = self.tokenizer(
            captions, padding=True, padding_side="right", truncation=True, max_length=LONGEST, return_tensors="pt"
        )
        words = self._words(batch["input_ids"], batch["attention_mask"])
        return self.model(**batch.to(self.device)).last_hidden_state, words

    def _words(self, ids: torch.Tensor, mask: torch.Tensor) -> list[list[str]]:
        marks, rows = set(self.tokenizer.all_special_ids), (row[real.bool()].tolist() for row, real in zip(ids, mask))
        return [["" if i in marks else self.tokenizer.decode([i]) for i in row] for row in rows]
