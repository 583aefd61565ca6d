"""Running out of memory: telling it from other faults, and going on in smaller batches."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any, TypeVar

from .progress import log

T = TypeVar("T")
# torch raises RuntimeError for all of these, and also for "an illegal memory access", which is a bug.
EXHAUSTED = re.compile(r"out of memory|can't allocate memory|not enough memory|_ALLOC_FAILED|bad_alloc", re.IGNORECASE)


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or (isinstance(error, RuntimeError) and bool(EXHAUSTED.search(str(error))))


@dataclasses.dataclass
class Batcher:
    """Halves its size for good whenever a batch does not fit."""

    size: int

    def map(self, compute: Callable[[Any], T], items: Any) -> list[T]:
        """The result of each batch of `items`, a list or an array."""
        results, start = [], 0
        while start < len(items):
            batch = items[start : start + self.size]
            try:
                results.append(compute(batch))
                start += len(batch)
            except (MemoryError, RuntimeError) as error:
                if len(batch) == 1 or not is_out_of_memory(error):
                    raise
                self.size = len(batch) // 2
                log.warning(f"A batch of {len(batch)} did not fit in memory. Going on with {self.size}.")
        return results
