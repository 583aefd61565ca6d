"""Run Python in a child process.

Never pass `preexec_fn`: it makes this threaded process fork, which can deadlock. A child sets itself up.
"""

import signal
import subprocess
import sys

PATIENCE_SECONDS = 180


def python(*arguments, cwd=None):
    """A child that hangs is aborted, and its stacks end up in `stderr`."""
    line = [sys.executable, "-X", "faulthandler", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(line, cwd=cwd, text=True, **pipes) as child:
        try:
            output = child.communicate(timeout=PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            child.send_signal(signal.SIGABRT)
            output = child.communicate(timeout=10)
    return subprocess.CompletedProcess(line, child.returncode, *output)
