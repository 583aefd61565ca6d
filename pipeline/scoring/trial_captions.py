"""Other captions to give a model at test time, which show what language is worth."""

import numpy as np

from ...cache.parts import Parts, Result
from ...cache.texts import Embedded
from ...cache.versioned import fingerprint
from ..encoders.captioner import Captioner
from ..encoders.describing import CAPTION_BATCH, TEXT_BATCH, describe
from ..encoders.text import TextEncoder
from ..runtime.devices import choose_device
from ..runtime.jobs import complete
from ..runtime.ranks import Ranks
from ..work.caption_kinds import MADE
from ..work.encoder_choice import choose_encoders
from .examples import CachedPuzzles


def trial_captions(
    data: CachedPuzzles, rows: list[int], mode: str, ranks: Ranks, device: str | None
) -> dict[int, Embedded | None]:
    """Captions by row. The result is empty where the cached ones apply."""
    if mode == "cached" or data.texts is None:
        return {}
    if mode == "none":
        return dict.fromkeys(rows)
    if mode == "other":
        ring = np.random.default_rng(0).permutation(rows).tolist()
        return {row: data.caption(other) for row, other in zip(ring, ring[1:] + ring[:1])}

    encoders, chosen_device = choose_encoders(data.work), choose_device(device)
    jobs = {origin: fingerprint(*encoders.caption_maker(), origin, data.puzzles.fingerprint) for origin in MADE}
    parts = Parts(data.work.parts / "trial-captions", jobs[mode])
    if ranks.leads:
        parts.prune(keep=jobs.values())
    if ranks.from_leader(any(str(row) not in parts for row in rows)):
        revision = data.work.revision(encoders.captions)
        captioner = Captioner(encoders.captions, chosen_device, encoders.prompt, encoders.caption_length, revision)

        def compute(keys: list[str]) -> list[Result]:
            return [Result(note=text) for text in describe(captioner, data.puzzles, list(map(int, keys)), mode)]

        complete(parts, list(map(str, rows)), CAPTION_BATCH, compute, ranks, f"Captioning {mode} pictures")
    texts = [parts[str(row)].note for row in rows]
    encoder = TextEncoder(encoders.text, chosen_device, data.work.revision(encoders.text))
    batches = (texts[start : start + TEXT_BATCH] for start in range(0, len(texts), TEXT_BATCH))
    return dict(zip(rows, (embedded for batch in batches for embedded in encoder(batch))))
