"""Listen on the loopback address until stopped."""

import contextlib
import secrets
import signal
import socket
import threading
from collections.abc import Iterator

import uvicorn

from ...errors import VlhsaError
from .app import make_app
from .desk import Desk
from .guard import HOST, Guard

# Closing the terminal, and Ctrl-Break on Windows, must save the board too.
STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def listen(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise VlhsaError(f"--port must be 0 to 65535, not {port}.")
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        raise VlhsaError(
            f"Cannot listen on port {port}: {cause}. Choose another, or --port 0 for a free one."
        ) from error


class PageServer(uvicorn.Server):
    def __init__(self, desk: Desk, listener: socket.socket) -> None:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        self.desk, self.listener, self.address = desk, listener, f"http://{HOST}:{port}/{token}/"
        app = Guard(make_app(desk, token), port, token)
        quiet = {"log_config": None, "access_log": False}
        super().__init__(
            uvicorn.Config(app, lifespan="off", ws="none", proxy_headers=False, timeout_graceful_shutdown=3, **quiet)  # type: ignore[arg-type]
        )

    def run_until_stopped(self) -> None:
        try:
            self.run([self.listener])
        finally:
            self.desk.close()

    @contextlib.contextmanager
    def stopped_by_signals(self) -> Iterator[None]:
        """Within this, Ctrl-C ends the server in good order. A second one ends the process at once."""

        def stop(number: int, frame: object) -> None:
            self.should_exit = True
            self.desk.jobs.stop.set()
            signal.signal(signal.SIGINT, signal.SIG_DFL)

        numbers = STOPPING if threading.current_thread() is threading.main_thread() else []
        # What the shell has told us to ignore, as nohup does, stays ignored.
        before = {
            n: signal.signal(n, stop) for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN
        }
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn's own would raise the signal again before the board is saved."""
        yield
