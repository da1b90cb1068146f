"""Signals that end the lab."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Collection
from types import FrameType

ENDING = (signal.SIGTERM, signal.SIGHUP)
REPEAT_SECONDS = 1


def end_on_signals(is_interactive: bool) -> None:
    """Makes each signal raise an exception, so that the lab is taken down on the way out."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number in ENDING:
        signal.signal(number, leave)
    received, sent = os.pipe()
    os.set_blocking(sent, False)
    signal.set_wakeup_fd(sent)
    # At a terminal, Ctrl-C only stops a command.
    final = ENDING if is_interactive else (signal.SIGINT, *ENDING)
    threading.Thread(target=repeat, args=(received, final), daemon=True).start()
    # `p4reroute lab` starts Python with SIGINT blocked, until its handler is in place.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def ignore_signals() -> None:
    for number in (signal.SIGINT, *ENDING):
        signal.signal(number, signal.SIG_IGN)


def leave(number: int, _frame: FrameType | None) -> None:
    sys.exit(128 + number)


def repeat(received: int, final: Collection[int]) -> None:
    """Sends a signal again until the lab has ended, because Python can lose one. It discards the
    exception if a destructor was running, and a signal just before a read waits for that read."""
    while (number := os.read(received, 1)[0]) not in final:
        pass
    while True:
        time.sleep(REPEAT_SECONDS)
        signal.pthread_kill(threading.main_thread().ident or 0, number)
