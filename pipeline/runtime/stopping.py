"""Telling a watcher how far a solve has come, and ending it early with the best layout so far."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import tqdm

from ...errors import VlhsaError

# Told the stage and the share of it that is done. It returns true to stop.
Watch = Callable[[str, float], bool]
BAR = "{desc}: {percentage:3.0f}%|{bar}| Ctrl-C stops early"


class Stopped(VlhsaError):
    def __init__(self) -> None:
        super().__init__("Stopped before any piece was placed.")


class Stopper:
    def __init__(self, watch: Watch | None = None) -> None:
        self.watch, self.stopped = watch, False

    def stage(self, name: str) -> Callable[[float], bool]:
        """A function to call with the share that is done. It returns true once the work should stop."""

        def report(done: float) -> bool:
            try:
                self.stopped = bool(self.stopped or (self.watch and self.watch(name, done)) or self.stopped)
            except KeyboardInterrupt:
                self.stopped = True
            return self.stopped

        return report

    @contextlib.contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Ctrl-C only asks to stop, so that nothing is left half done. A second one interrupts as usual."""

        def handle(*_: object) -> None:
            if self.stopped:
                raise KeyboardInterrupt
            self.stopped = True

        with _handling(signal.default_int_handler, handle):
            yield


def ending_as_interrupt() -> contextlib.AbstractContextManager[None]:
    """Within the block, a request to end the process is taken as Ctrl-C."""
    return _handling(signal.SIG_DFL, signal.default_int_handler)


@contextlib.contextmanager
def _handling(usual: Any, handler: Any) -> Iterator[None]:
    """Signals that the host program handles or ignores are left to it."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    ours = [number for name in names if (number := getattr(signal, name, None)) and signal.getsignal(number) is usual]
    for number in ours:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, usual)


@contextlib.contextmanager
def terminal_stopper() -> Iterator[Stopper]:
    """Its progress bar appears once the work has proved long, and seldom when the output is a log file."""
    interval, delay = (0.5, 2) if sys.stderr.isatty() else (15, 15)
    due, bar = time.monotonic() + delay, None

    def watch(stage: str, share: float) -> bool:
        nonlocal bar
        share = min(max(share, 0), 1)
        # With tqdm's own delay, any message would draw the bar early and leave it behind.
        if bar is None and time.monotonic() > due:
            bar = tqdm(None, stage, 1, leave=False, mininterval=interval, miniters=0, initial=share, bar_format=BAR)
        elif bar is not None:
            bar.set_description_str(stage, refresh=False)
            bar.n = bar.last_print_n = share
            bar.update(0)
        return False

    try:
        yield Stopper(watch)
    except Stopped as stop:
        raise KeyboardInterrupt(*stop.args) from None
    finally:
        if bar is not None:
            bar.close()
