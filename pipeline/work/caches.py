"""Open a work folder's caches, and refuse those that no longer match their inputs."""

from pathlib import Path

from ...cache.arrays import ArrayFile
from ...cache.puzzles import Puzzles
from ...cache.texts import Texts
from ...cache.versioned import Record, fingerprint
from ...errors import VlhsaError
from ..encoders.choice import Encoders, identity
from .caption_sheet import CaptionSheet
from .encoder_choice import choose_encoders
from .folder import Work
from .migrations import pixel_digests


class Stale(VlhsaError):
    """A file is sound, but its inputs have changed."""


def encoder_key(made_by: Record) -> tuple[object, ...]:
    """What must be equal for two encoders' outputs to mean the same."""
    projection = [made_by["projection"]] if "projection" in made_by else []
    return made_by["identity"], made_by.get("input_size"), *projection


def training_captions(puzzles: Puzzles, captions: list[str]) -> str:
    """A fingerprint that leaves test captions out: editing one does not make a run stale."""
    return fingerprint([text for text, entry in zip(captions, puzzles.entries) if entry.split != "test"])


def _require_encoder(work: Work, cache: ArrayFile, name: str) -> None:
    made_by = cache.header["encoder"]
    # A cache copied to a training machine stays usable without the encoder's folder.
    out_of_reach = name == made_by["name"] and not Path(name).exists()
    if not out_of_reach and identity(name) != made_by["identity"]:
        change = "whose files have changed" if name == made_by["name"] else f"but the work folder now uses {name}"
        raise Stale(f"{cache.path}: is stale: it was made by {made_by['name']}, {change}. {cache.remedy}")
    if (revision := work.revision(name)) and made_by.get("revision", revision) != revision:
        raise Stale(f"{cache.path}: is stale: it was made by another revision of {name}. {cache.remedy}")


def open_captions(work: Work, puzzles: Puzzles) -> CaptionSheet:
    if not work.captions_path.exists():
        raise VlhsaError(f"{work.captions_path}: is missing. {work.remedy('caption')}")
    sheet = CaptionSheet(work.captions_path)
    behind = sheet.missing(puzzles.entries) or [
        entry
        for entry, pixels in zip(puzzles.entries, pixel_digests(puzzles))
        if (sheet.wants(entry.id, entry.caption) if entry.caption else sheet.describes_other_pixels(entry.id, pixels))
    ]
    if behind:
        raise Stale(
            f"{work.captions_path}: {len(behind):,} captions are missing or out of date, such as {behind[0].id} "
            f"({behind[0].source}). {work.remedy('caption')}"
        )
    return sheet


def _require_piece_encoder(work: Work, cache: ArrayFile, encoders: Encoders) -> None:
    _require_encoder(work, cache, encoders.pieces)
    if cache.header["encoder"]["input_size"] != (encoders.input_size or cache.header["own_size"]):
        raise Stale(f"{cache.path}: is stale: the input size has changed. {cache.remedy}")


def _open_piece_cache(work: Work, path: Path, remedy: str, puzzles: Puzzles, encoders: Encoders) -> ArrayFile:
    cache = ArrayFile(path, remedy)
    if cache.header["puzzles"] != puzzles.fingerprint:
        raise Stale(f"{path}: is stale: the puzzles have changed. {remedy}")
    _require_piece_encoder(work, cache, encoders)
    return cache


def open_features(work: Work, puzzles: Puzzles, encoders: Encoders | None = None, cut: int = 0) -> ArrayFile:
    path, remedy = work.piece_cache("features", cut), work.remedy("extract-features")
    return _open_piece_cache(work, path, remedy, puzzles, encoders or choose_encoders(work))


def open_projection(work: Work, encoders: Encoders) -> ArrayFile:
    projection = work.projection()
    _require_piece_encoder(work, projection, encoders)
    return projection


def open_tokens(work: Work, puzzles: Puzzles, encoders: Encoders | None = None, cut: int = 0) -> ArrayFile:
    path, remedy = work.piece_cache("tokens", cut), work.remedy("extract-features --tokens")
    tokens = _open_piece_cache(work, path, remedy, puzzles, encoders or choose_encoders(work))
    with work.projection() as projection:
        if tokens.header["encoder"]["projection"] != projection.header["checksum"]:
            raise Stale(f"{path}: is stale: its projection has changed. {remedy}")
    return tokens


def open_texts(work: Work, captions: list[str], encoders: Encoders | None = None) -> Texts:
    texts = Texts(work.texts_path, work.remedy("extract-features"))
    _require_encoder(work, texts, (encoders or choose_encoders(work)).text)
    if new := [caption for caption in captions if caption not in texts.index]:
        raise Stale(f"{texts.path}: is stale: {len(new):,} captions are new or edited. {texts.remedy}")
    return texts
