"""Listen on one address until stopped."""

import contextlib
import errno
import ipaddress
import secrets
import signal
import socket
import threading
from collections.abc import Iterator

import uvicorn

from ...errors import VlhsaError
from .app import make_app
from .editor import PuzzleEditor
from .guard import Guard

LOOPBACK = "127.0.0.1"
# Closing the terminal, and Ctrl-Break on Windows, must end it in good order too.
STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise VlhsaError(f"--port must be 0 to 65535, not {port}.")
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        address = None
    if address is None or address.is_unspecified:
        raise VlhsaError(
            f"--host takes this computer's own address on the network, such as 192.168.1.20; not {host!r}."
        )
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if address.version == 6 else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        if error.errno == errno.EADDRNOTAVAIL:
            raise VlhsaError(f"Cannot listen on {host}, which is not one of this computer's addresses.") from error
        raise VlhsaError(
            f"Cannot listen on port {port}: {cause}. Choose another, or --port 0 for a free one."
        ) from error


class PageServer(uvicorn.Server):
    def __init__(self, editor: PuzzleEditor, listener: socket.socket) -> None:
        (host, port, *_), token = listener.getsockname(), secrets.token_urlsafe(24)
        self.host, name = host, f"[{host}]" if ":" in host else host
        self.editor, self.listener, self.address = editor, listener, f"http://{name}:{port}/{token}/"
        app = Guard(make_app(editor, token), [name] + ["localhost"] * (host == LOOPBACK), port, token)
        quiet = {"log_config": None, "access_log": False}
        super().__init__(
            uvicorn.Config(app, lifespan="off", ws="none", proxy_headers=False, timeout_graceful_shutdown=3, **quiet)  # type: ignore[arg-type]
        )

    def run_until_stopped(self) -> None:
        try:
            self.run([self.listener])
        finally:
            self.editor.close()

    @contextlib.contextmanager
    def stopped_by_signals(self) -> Iterator[None]:
        """Within this, Ctrl-C ends the server in good order. A second one ends the process at once."""

        def stop(number: int, frame: object) -> None:
            self.should_exit = True
            self.editor.jobs.stop.set()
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
        """uvicorn's own would raise the signal again before `--out` is written."""
        yield
