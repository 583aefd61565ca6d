"""This process's place among those that torchrun started."""

import atexit
import contextlib
import dataclasses
import datetime
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from ...cache.locks import locked
from .devices import choose_device

T = TypeVar("T")
# Ranks wait for one another across whole stages, such as the leader's `prepare`.
PATIENCE = datetime.timedelta(hours=12)


@dataclasses.dataclass(frozen=True)
class Ranks:
    rank: int = 0
    size: int = 1

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        values = [value] * self.size
        if self.size > 1:
            import torch.distributed

            torch.distributed.all_gather_object(values, value)
        return values

    def from_leader(self, value: T) -> T:
        return self.gather(value)[0]

    def wait(self) -> None:
        self.gather(None)

    @contextlib.contextmanager
    def locked(self, folder: Path, name: str) -> Iterator[None]:
        """The leader holds the lock for all, and all leave together."""
        with locked(folder, name) if self.leads else contextlib.nullcontext():
            self.wait()
            yield
            self.wait()


def join_ranks(device: str | None) -> Ranks:
    if int(os.environ.get("WORLD_SIZE", "1")) == 1 or "MASTER_ADDR" not in os.environ:
        return Ranks()
    import torch
    from torch import distributed

    chosen = choose_device(device)
    if chosen.type == "cuda":
        torch.cuda.set_device(chosen)
    if not distributed.is_initialized():
        backend = "cpu:gloo,cuda:nccl" if torch.cuda.is_available() and distributed.is_nccl_available() else "gloo"
        distributed.init_process_group(backend, timeout=PATIENCE)
        atexit.register(distributed.destroy_process_group)
    return Ranks(distributed.get_rank(), distributed.get_world_size())
