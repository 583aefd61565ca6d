"""The one thread that runs the solver, so that the server stays free to report progress and to hear Stop."""

import contextlib
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait

from ...errors import VlhsaError
from ..runtime.progress import log
from ..runtime.stopping import Stopped

PATIENCE_SECONDS = 3


class Jobs:
    def __init__(self) -> None:
        self.thread = ThreadPoolExecutor(1)
        self.running: Future[None] = Future()
        self.running.set_result(None)
        self.stage, self.error = "", ""
        self.share: float | None = None
        self.abandoned = False  # the last job was stopped, and changed nothing
        self.stop = threading.Event()

    @property
    def busy(self) -> bool:
        return not self.running.done()

    def require_idle(self) -> None:
        if self.busy:
            raise VlhsaError("The solver is busy. Stop it or wait, then try again.")

    def start(self, stage: str, work: Callable[[], None]) -> None:
        self.require_idle()
        self.stop.clear()
        self.stage, self.share, self.error, self.abandoned = stage, None, "", False
        self.running = self.thread.submit(self._run, work)

    def watch(self, stage: str, share: float) -> bool:
        self.stage, self.share = stage, float(share)
        return self.stop.is_set()

    @contextlib.contextmanager
    def ending(self) -> Iterator[None]:
        """Stop the job. The block, which writes `--out`, does not wait for one that is slow to notice."""
        self.stop.set()
        wait([self.running], timeout=PATIENCE_SECONDS)
        try:
            yield
        finally:
            if self.busy:
                log.info("Waiting for the solver to stop. Ctrl-C again ends it now.")
            self.thread.shutdown(cancel_futures=True)

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Stopped:
            self.abandoned = True
        except Exception as error:
            self.error = explain(error)
        self.stop.clear()


def explain(error: Exception) -> str:
    """A sentence for the page. A fault that is not the user's also goes to the terminal, with its traceback."""
    if isinstance(error, VlhsaError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else str(error)
    if isinstance(error, MemoryError) or (isinstance(error, RuntimeError) and "memory" in str(error)):
        return "Out of memory. Try a smaller puzzle."
    log.error("".join(traceback.format_exception(error)))
    return f"That failed through a fault in vlhsa itself: {error!r}. The board is as it was."
