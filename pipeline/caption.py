"""The second stage: fill the missing rows of `captions.csv`."""

from ..cache.parts import Parts, Result
from ..cache.puzzles import Puzzles
from ..cache.versioned import fingerprint
from .encoders.describing import CAPTION_BATCH, describe
from .runtime.devices import choose_device
from .runtime.jobs import complete
from .runtime.options import PathLike, one_of
from .runtime.progress import log
from .runtime.ranks import join_ranks
from .work.caption_kinds import MADE
from .work.caption_sheet import CaptionSheet
from .work.encoder_choice import choose_encoders
from .work.folder import Work
from .work.migrations import pixel_digests


def caption(
    work: PathLike,
    *,
    encoders: str | None = None,
    captioner: PathLike | None = None,
    origin: str | None = None,
    prompt: str | None = None,
    caption_length: int | None = None,
    device: str | None = None,
) -> int:
    """Caption the `solved` or `scrambled` picture of each puzzle that needs it. Returns how many were made.

    `prompt` is the question for a chat model, or the opening words for another. `caption_length` counts word pieces.
    """
    one_of("--from", origin, MADE)
    home, ranks = Work(work), join_ranks(device)
    with home.puzzles() as puzzles, ranks.locked(home.root, home.captions_path.name):
        chosen = choose_encoders(home, encoders, prompt=prompt, caption_length=caption_length, captions=captioner)
        origin = origin or home.settings().get("caption_origin", "solved")
        maker = fingerprint(*chosen.caption_maker(), origin)
        sheet = CaptionSheet(home.captions_path)
        rows = {
            entry.id: row
            for row, (entry, pixels) in enumerate(zip(puzzles.entries, pixel_digests(puzzles)))
            if not entry.caption and sheet.wants(entry.id, maker, pixels)
        }
        rows = ranks.from_leader(rows)
        parts = Parts(home.parts / "captions", fingerprint(maker, puzzles.fingerprint))
        if rows:
            from .encoders.captioner import Captioner

            chosen_device, revision = choose_device(device, "Captioning"), home.revision(chosen.captions)
            model = Captioner(chosen.captions, chosen_device, chosen.prompt, chosen.caption_length, revision)
            home.pin(chosen.captions, model.revision)
        if ranks.leads:
            home.remember(encoders=chosen.record(), caption_origin=origin)

        def compute(names: list[str]) -> list[Result]:
            return [Result(note=text) for text in describe(model, puzzles, [rows[name] for name in names], origin)]

        complete(parts, list(rows), CAPTION_BATCH, compute, ranks, "Captioning")
        if ranks.leads:
            _merge(home, puzzles, parts, origin, maker)
            parts.discard()
            log.info(f"{home.captions_path}: {len(rows):,} captions made, {len(puzzles.entries) - len(rows):,} kept.")
    return len(rows)


def _merge(home: Work, puzzles: Puzzles, parts: Parts, origin: str, maker: str) -> None:
    # Read again, because someone may have edited the sheet while the model ran.
    sheet = CaptionSheet(home.captions_path)
    for entry, pixels in zip(puzzles.entries, pixel_digests(puzzles)):
        if entry.caption and sheet.wants(entry.id, entry.caption):
            sheet.fill(entry, entry.caption, "given", maker=entry.caption)
        elif entry.id in parts and sheet.wants(entry.id, maker, pixels):
            sheet.fill(entry, parts[entry.id].note, origin, maker, pixels)
    sheet.save()
