"""Starts the lab's processes, and makes sure that none outlives it."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36

BAD_USAGE = 2
RESTART_SECONDS = 0.2

prctl = ctypes.CDLL(None).prctl

STARTED_LOGS: set[Path] = set()
"""The logs opened in this run. A restarted process appends to its log and does not truncate it."""


class LabError(Exception):
    """Something that the user should be told in one message, with no traceback."""


def run(command: list[str], stdin: str = "") -> None:
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise LabError(f"`{' '.join(command)}` failed: {done.stderr.strip()}")


class Daemon:
    """A process that logs to a file, ignores the terminal's Ctrl-C, and dies with the lab."""

    def __init__(self, title: str, command: list[str], log: Path) -> None:
        self.title = title
        self.command = command
        self.log = log
        self.launch()

    def launch(self) -> None:
        with self.log.open("ab" if self.log in STARTED_LOGS else "wb") as output:
            STARTED_LOGS.add(self.log)
            self.start = output.tell()
            self.process = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=die_with_parent,
            )

    def lines(self) -> list[str]:
        return self.log.read_bytes()[self.start :].decode(errors="replace").splitlines()

    def has_stopped(self) -> bool:
        return self.process.poll() is not None

    def check(self) -> None:
        """Fails with the process's last lines of output if it has stopped."""
        if self.has_stopped():
            lines = [line for line in self.lines() if line.strip()]
            # BMv2 follows an error about its flags with pages of help.
            shown = lines if len(lines) <= 12 else [*lines[:6], "...", *lines[-6:]]
            quoted = "".join(f"\n  {line}" for line in shown)
            ending = describe_exit(self.process.returncode)
            raise LabError(f"{self.title} has stopped ({ending}); see {self.log}{quoted}")

    def wait_until(self, is_ready: Callable[[], bool], seconds: float = 60) -> None:
        deadline = time.monotonic() + seconds
        while not is_ready():
            self.check()
            if time.monotonic() > deadline:
                raise LabError(f"{self.title} is not ready after {seconds} s; see {self.log}")
            time.sleep(0.005)

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


class RestartingDaemon(Daemon):
    """A daemon that is started again when it dies, unless it has refused its flags."""

    def __init__(self, title: str, command: list[str], log: Path) -> None:
        super().__init__(title, command, log)
        self.stopping = threading.Event()
        self.launching = threading.Lock()
        self.supervisor = threading.Thread(target=self.supervise, daemon=True)
        self.supervisor.start()

    def supervise(self) -> None:
        while self.process.wait() != BAD_USAGE and not self.stopping.wait(RESTART_SECONDS):
            with self.launching:
                if self.stopping.is_set():
                    return
                ending = describe_exit(self.process.returncode)
                print(f"warning: {self.title} died ({ending}); restarting it", file=sys.stderr)
                self.launch()

    def has_stopped(self) -> bool:
        return not self.supervisor.is_alive()

    def stop(self) -> None:
        with self.launching:
            self.stopping.set()
            super().stop()


def die_with_parent() -> None:
    prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def describe_exit(status: int) -> str:
    return f"signal {-status}" if status < 0 else f"exit status {status}"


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
    """Kills every descendant. Killing our children orphans theirs, which `adopt_orphans` makes our
    children for the next round."""
    while pids := children():
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        for pid in pids:
            with suppress(ChildProcessError):
                os.waitpid(pid, 0)
