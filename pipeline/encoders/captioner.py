"""Captions from BLIP, or tags from an image classifier."""

import re

import numpy as np
import torch

from ..runtime.precision import autocast
from .loading import Pixels, loading, pretrained

JUNK = re.compile(r"^(?:(?:araf+(?:ed|es|e|y)?|there is|there are)\b\s*)+", re.IGNORECASE)
# Word pieces, for captions of about ten words.
SHORTEST, LONGEST = 8, 16
TAGS = 5


def without_junk(caption: str) -> str:
    return JUNK.sub("", caption.strip()) or caption.strip()


class Captioner:
    def __init__(self, name: str, device: torch.device) -> None:
        with loading("caption", name):
            import transformers

            config = transformers.AutoConfig.from_pretrained(name)
            self.generates = config.model_type == "blip"
            if self.generates:
                self.model = pretrained(transformers.BlipForConditionalGeneration, name, device)
                self.tokenizer = transformers.AutoTokenizer.from_pretrained(name)
                size = config.vision_config.image_size
            else:
                self.model = pretrained(transformers.AutoModelForImageClassification, name, device)
                size = getattr(config, "image_size", 224)
            self.pixels = Pixels(name, size, device)
        self.device = device

    @torch.inference_mode()
    def __call__(self, pictures: np.ndarray) -> list[str]:
        pixels = self.pixels(pictures)
        with autocast(self.device):
            if self.generates:
                tokens = self.model.generate(pixel_values=pixels, min_new_tokens=SHORTEST, max_new_tokens=LONGEST)
                # The first token is the start mark, which the tokenizer does not always know as special.
                texts = self.tokenizer.batch_decode(tokens[:, 1:], skip_special_tokens=True)
                return [without_junk(text) for text in texts]
            ranked = self.model(pixel_values=pixels).logits.argsort(dim=1, descending=True)[:, :TAGS]
        labels = self.model.config.id2label
        return [", ".join(labels[index].split(",")[0] for index in row) for row in ranked.tolist()]
