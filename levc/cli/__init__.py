"""The `levc` command. Each subcommand imports what it needs when it runs."""

from __future__ import annotations

import os
import sys
import threading
from contextlib import suppress
from typing import NoReturn

DONE, FAULT, USAGE, NO_OPTIMUM, AT_LIMIT, INTERRUPTED, PIPE_CLOSED = 0, 1, 2, 3, 4, 130, 141


def main() -> NoReturn:
    try:
        from levc.cli.commands import run

        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = INTERRUPTED
    try:
        sys.stdout.flush()
    except (OSError, AttributeError):
        # Python would try again on its way out, and print the failure.
        with suppress(OSError, AttributeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if any(thread.name.startswith("levc ") and not thread.daemon for thread in threading.enumerate()):
        os._exit(code)  # a solver that was told to stop is still inside its own code
    sys.exit(code)
