"""A child process's main loop: `python -m beamfocus_worker.child DESCRIPTOR MODULE`.

It imports the module, calls its `prepare()`, and then runs the calls that its parent sends. Each
reply carries the number of its call.
"""

import ctypes
import gc
import os
import signal
import sys
import threading
import traceback
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from beamfocus.errors import BeamfocusError

UPDATE = "update"
RETURNED = "returned"
RAISED = "raised"
_PR_SET_PDEATHSIG = 1


def describe(error: BaseException) -> str:
    """The kind and place of an unexpected error. Its message is left out, since it could hold positions."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} in {Path(place.filename).name}, line {place.lineno}"


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # the parent never writes; this returns when it is gone
    os._exit(0)


def main(descriptor: int, module_name: str) -> None:
    # The parent decides what a shutdown means for the work in hand.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform == "linux":
        # Unlike the thread below, this also reaches a process that is frozen or holds the interpreter's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    parent = Connection(descriptor)
    module = import_module(module_name)
    module.prepare()
    gc.freeze()

    def update(message: Any) -> None:
        parent.send((call, UPDATE, message))

    call = 0
    parent.send((call, RETURNED, None))
    while True:
        call, with_updates, function, arguments = parent.recv()
        try:
            reply = RETURNED, getattr(module, function)(*arguments, *[update] * with_updates)
        except BeamfocusError as error:
            reply = RAISED, error
        except Exception as error:
            detail = f"An internal error occurred ({describe(error)}). Please report it."
            reply = RAISED, BeamfocusError(detail)
        parent.send((call, *reply))
        del arguments, reply


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]), sys.argv[2])
    except (EOFError, ConnectionError):
        os._exit(0)
