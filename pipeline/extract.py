"""The third stage: cache the frozen encoders' view of every piece and caption."""

import dataclasses
from collections.abc import Sequence

from ..cache.arrays import write_arrays
from ..cache.atomic import require_space
from ..cache.parts import Parts, Result
from ..cache.puzzles import Puzzles
from ..cache.texts import Embedded, Texts, append_texts
from ..cache.versioned import Damaged, fingerprint
from .encoders.choice import Encoders, made_by
from .encoders.describing import TEXT_BATCH
from .encoders.pieces import PieceEncoder
from .runtime.devices import choose_device
from .runtime.jobs import complete
from .runtime.options import PathLike, at_least
from .runtime.progress import log
from .runtime.ranks import Ranks, join_ranks
from .work.caches import Stale, open_captions, open_texts
from .work.encoder_choice import choose_encoders
from .work.folder import Work
from .work.piece_cache import PieceCacheWriter, find_lacking
from .work.projections import TokenChoice, choose_tokens


@dataclasses.dataclass(frozen=True)
class Extracted:
    """How many puzzles, counting each cut, and how many distinct captions were not yet in the cache."""

    puzzles: int
    captions: int


def extract_features(
    work: PathLike,
    *,
    encoders: str | None = None,
    piece_encoder: PathLike | None = None,
    text_encoder: PathLike | None = None,
    input_size: int | None = None,
    batch_size: int | None = None,
    tokens: bool = False,
    token_layers: str | Sequence[int] | None = None,
    token_width: int | None = None,
    device: str | None = None,
) -> Extracted:
    """Bring `features.h5` and `text.h5` up to date. `batch_size` counts the pieces that are encoded at once.

    `tokens` adds `tokens.h5`, for the recipe `best`: `token_width` components of the layers `token_layers`.
    """
    at_least("--batch-size", batch_size, 1)
    home, ranks = Work(work), join_ranks(device)
    with home.puzzles() as puzzles, ranks.locked(home.root, home.features_path.name):
        chosen = choose_encoders(home, encoders, input_size, pieces=piece_encoder, text=text_encoder)
        wanted = choose_tokens(home, tokens, token_layers, token_width)
        sheet = open_captions(home, puzzles)
        captions = ranks.from_leader(sorted({sheet.text(entry.id) for entry in puzzles.entries}))
        # Text is quick, so a text encoder that cannot load fails before the long part.
        embedded = _update_texts(home, captions, chosen, ranks, device)
        encoded = _update_pieces(home, puzzles, chosen, wanted, ranks, device, batch_size)
        _remember(home, chosen, ranks)
    log.info(f"{home.root}: encoded {encoded:,} puzzles and {embedded:,} captions; the cache is current.")
    return Extracted(encoded, embedded)


def _remember(home: Work, chosen: Encoders, ranks: Ranks) -> None:
    if ranks.leads:
        home.remember(encoders=chosen.record())


def _update_pieces(
    home: Work,
    puzzles: Puzzles,
    chosen: Encoders,
    tokens: TokenChoice | None,
    ranks: Ranks,
    device: str | None,
    batch_size: int | None,
) -> int:
    if not (lacking := ranks.from_leader(find_lacking(home, puzzles, chosen, tokens) if ranks.leads else {})):
        return 0
    chosen_device, revision = choose_device(device, "Encoding pieces"), home.revision(chosen.pieces)
    model = PieceEncoder(chosen.pieces, chosen.input_size, chosen_device, batch_size, revision)
    home.pin(chosen.pieces, model.revision)
    _remember(home, chosen, ranks)
    return PieceCacheWriter(home, puzzles, chosen, model, ranks).fill(lacking, tokens)


def _reusable_texts(home: Work, chosen: Encoders) -> Texts | None:
    if not home.texts_path.exists():
        return None
    try:
        texts = open_texts(home, [], chosen)
        texts.verify()
    except (Damaged, Stale):
        return None
    return texts


def _update_texts(home: Work, captions: list[str], chosen: Encoders, ranks: Ranks, device: str | None) -> int:
    old = _reusable_texts(home, chosen) if ranks.leads else None
    # By length, so that a batch holds little padding.
    new = ranks.from_leader(sorted((text for text in captions if old is None or text not in old.index), key=len))
    if not new:
        return 0
    from .encoders.text import TextEncoder

    model = TextEncoder(chosen.text, choose_device(device, "Embedding captions"), home.revision(chosen.text))
    home.pin(chosen.text, model.revision)
    encoder = made_by(chosen.text, model.revision)
    parts = Parts(home.parts / "text", fingerprint(encoder["identity"]))
    require_space(home.texts_path, 2 * 2 * model.width * sum(len(text) // 3 + 3 for text in captions))

    def compute(texts: list[str]) -> list[Result]:
        return [Result(embedded.tokens, embedded.words) for embedded in model(texts)]

    def lookup(text: str) -> Embedded:
        if old is not None and text in old.index:
            return old.embedded(text)
        tokens, words = parts[text]
        return Embedded(text, words, tokens)

    complete(parts, new, TEXT_BATCH, compute, ranks, "Embedding captions")
    if ranks.leads:
        with write_arrays(home.texts_path) as writer:
            append_texts(writer, map(lookup, captions))
            writer.header["encoder"] = encoder
            if old is not None:
                old.close()
        parts.discard()
    return len(new)
