"""Run an encoder over many items: resumable, and shared among ranks."""

from collections.abc import Callable, Sequence

from ...cache.parts import Parts, Result
from .memory import Batcher
from .progress import progress
from .ranks import Ranks


def complete(
    parts: Parts,
    keys: Sequence[str],
    batch_size: int,
    compute: Callable[[list[str]], list[Result]],
    ranks: Ranks,
    label: str,
) -> None:
    """Put a result for every key into `parts`.

    Batches are fixed before finished work is left out and before ranks share them. Rounding can depend on a
    batch's make-up, and this keeps it the same however the job is interrupted or divided.
    """
    batches = [keys[start : start + batch_size] for start in range(0, len(keys), batch_size)]
    missing = [todo for batch in batches if (todo := [key for key in batch if key not in parts])]
    batcher = Batcher(batch_size)
    try:
        for batch in progress(ranks.from_leader(missing)[ranks.rank :: ranks.size], label):
            results = [result for some in batcher.map(compute, batch) for result in some]
            parts.add(dict(zip(batch, results, strict=True)))
    finally:
        parts.save()
    ranks.wait()
    parts.refresh()
