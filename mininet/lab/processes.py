"""Starts the lab's processes, and makes sure that none outlives it."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36

prctl = ctypes.CDLL(None).prctl

STARTED_LOGS: set[Path] = set()
"""A process that is started again adds to its log."""


class LabError(Exception):
    """Something that the user should be told in one message, with no traceback."""


def run(command: list[str], stdin: str = "") -> None:
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise LabError(f"`{' '.join(command)}` failed: {done.stderr.strip()}")


class Daemon:
    """A process that logs to a file, ignores the terminal's Ctrl-C, and dies with the lab."""

    def __init__(self, title: str, command: list[str], log: Path, cwd: Path | None = None) -> None:
        self.title = title
        self.log = log
        with log.open("ab" if log in STARTED_LOGS else "wb") as output:
            STARTED_LOGS.add(log)
            self.start = output.tell()
            self.process = subprocess.Popen(
                command,
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL),
            )

    def lines(self) -> list[str]:
        return self.log.read_bytes()[self.start :].decode(errors="replace").splitlines()

    def wait_until(self, is_ready: Callable[[], bool], seconds: float = 60) -> None:
        deadline = time.monotonic() + seconds
        while not is_ready():
            if self.process.poll() is not None:
                last_words = "".join(f"\n  {line}" for line in self.lines()[-5:])
                raise LabError(f"{self.title} has stopped; see {self.log}{last_words}")
            if time.monotonic() > deadline:
                raise LabError(f"{self.title} is not ready after {seconds} s; see {self.log}")
            time.sleep(0.005)

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


def adopt_orphans() -> None:
    """Keeps whatever a host's command leaves behind among this process's children."""
    prctl(PR_SET_CHILD_SUBREAPER, 1)


def children() -> list[int]:
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            parent = int(stat.read_bytes().rpartition(b")")[2].split()[1])
            if parent == os.getpid():
                found.append(int(stat.parent.name))
    return found


def end_descendants() -> None:
    """Each round orphans the next generation, which `adopt_orphans` hands to us."""
    while pids := children():
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        for pid in pids:
            with suppress(ChildProcessError):
                os.waitpid(pid, 0)
