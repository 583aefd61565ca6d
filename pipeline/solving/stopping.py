"""Telling a watcher how far a solve has come, and ending it early with the best layout so far."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from ...model.decoding.search import Report
from .answer import Watch


class Stopper:
    def __init__(self, watch: Watch | None = None) -> None:
        self.watch, self.stopped = watch, False

    def stage(self, name: str) -> Report:
        def report(done: float) -> bool:
            try:
                self.stopped = bool(self.stopped or (self.watch and self.watch(name, done)) or self.stopped)
            except KeyboardInterrupt:
                self.stopped = True
            return self.stopped

        return report

    @contextlib.contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Ctrl-C only asks to stop, so that no layout is left half changed. A second one interrupts as usual."""

        def handle(*_: object) -> None:
            self.stopped = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
