"""Sentences from an image-to-text model, or tags from an image classifier."""

import re
from typing import Any

import numpy as np
import torch

from ...errors import VlhsaError
from ..runtime.precision import autocast
from .choice import QUESTION
from .loading import Pixels, Source, load

JUNK = re.compile(
    r"^(?:(?:araf+(?:ed|es|e|y)?|there is|there are|in (?:this|the) (?:image|picture)|(?:we|i) can see"
    r"|(?:this|the) (?:image|picture) (?:shows|depicts))\b,?\s*)+",
    re.IGNORECASE,
)
# The fewest word pieces in a caption.
SHORTEST = 8
# The most word pieces by default, which makes about ten words.
LONGEST = 16
TAGS = 5
# The answer to our own question is begun for the model, or it would spend its words on an introduction.
ANSWER = "The picture shows"


def without_junk(caption: str) -> str:
    return JUNK.sub("", caption.strip()) or caption.strip()


def whole_sentences(text: str) -> str:
    """Less the sentence that the length limit broke off, unless it is the only one."""
    return re.sub(r"(?s)^(.*\w{3}[.!?])\s.*[^.!?]$", r"\1", text)


class Captioner:
    """`prompt` is the question for a chat model, and the opening words for another. `length` counts word pieces."""

    def __init__(
        self,
        name: str,
        device: torch.device,
        prompt: str | None = None,
        length: int | None = None,
        revision: str | None = None,
    ) -> None:
        self.name, self.device, self.prompt, self.length = name, device, prompt, length or LONGEST
        load("caption", name, revision, self._load)

    def _load(self, source: Source) -> None:
        import transformers

        config = source.get(transformers.AutoConfig)
        self.generates = type(config) in transformers.MODEL_FOR_IMAGE_TEXT_TO_TEXT_MAPPING
        self.processor: Any = None
        if self.generates:
            self.model = source.model(transformers.AutoModelForImageTextToText, self.device)
            self.tokenizer, self.processor = source.tokenizer(), source.get(transformers.AutoProcessor)
        else:
            self.model = source.model(transformers.AutoModelForImageClassification, self.device)
        if not isinstance(self.processor, transformers.ProcessorMixin):
            self.processor = None
            if self.prompt:
                raise ValueError("it takes no --prompt")
        self.pixels, self.revision = None, source.commit()
        if self.processor is None or config.model_type == "blip":
            vision = getattr(config, "vision_config", None) or getattr(config, "encoder", config)
            self.pixels = Pixels(source, getattr(vision, "image_size", 224), self.device)

    @torch.inference_mode()
    def __call__(self, pictures: np.ndarray) -> list[str]:
        try:
            inputs = self._inputs(pictures)
            with autocast(self.device):
                return self._sentences(inputs) if self.generates else self._tags(inputs)
        except (TypeError, ValueError) as error:
            raise VlhsaError(
                f"{self.name}: cannot caption: {error}\nIt may need a --prompt, or another one."
            ) from error

    def _inputs(self, pictures: np.ndarray) -> dict[str, torch.Tensor]:
        if self.pixels is not None:
            words = self.tokenizer([self.prompt] * len(pictures), return_tensors="pt") if self.prompt else {}
            ids = {name: words[name].to(self.device) for name in ("input_ids", "attention_mask") if words}
            return {"pixel_values": self.pixels(pictures), **ids}
        text, images = self.prompt, [np.ascontiguousarray(picture[..., :3]) for picture in pictures]
        options: dict[str, Any] = {"images": images}
        if getattr(self.processor, "chat_template", None):
            content = [{"type": "image"}, {"type": "text", "text": self.prompt or QUESTION}]
            text = self.processor.apply_chat_template(
                [{"role": "user", "content": content}], add_generation_prompt=True
            )
            if self.prompt in (None, QUESTION):
                text += ANSWER if text[-1].isspace() else f" {ANSWER}"
            options = {"images": [[image] for image in images]}
        if hasattr(self.processor.image_processor, "do_image_splitting"):
            # Tiles would cost 17 times as much, and a puzzle has no detail for them to find.
            options["do_image_splitting"] = False
        return dict(self.processor(text=text and [text] * len(images), return_tensors="pt", **options).to(self.device))

    def _sentences(self, inputs: dict[str, torch.Tensor]) -> list[str]:
        asked = self.tokenizer.decode(inputs["input_ids"][0], skip_special_tokens=True) if "input_ids" in inputs else ""
        limits = {"min_new_tokens": min(SHORTEST, self.length), "max_new_tokens": self.length}
        tokens = self.model.generate(**inputs, **limits, do_sample=False)
        # A start mark comes first, which the tokenizer does not always know as special.
        texts = self.tokenizer.batch_decode(tokens if self.pixels is None else tokens[:, 1:], skip_special_tokens=True)
        return [whole_sentences(without_junk(text.removeprefix(asked))) for text in texts]

    def _tags(self, inputs: dict[str, torch.Tensor]) -> list[str]:
        ranked, labels = self.model(**inputs).logits.argsort(dim=1, descending=True), self.model.config.id2label
        return [", ".join(labels[index].split(",")[0] for index in row) for row in ranked[:, :TAGS].tolist()]
