"""Runs experiments in p4reroute's lab. It needs root, and only Python's standard library.

with Lab("net.yaml", scheme="fir") as lab:
    lab.fail("a", "b")
    print(lab.run("h1", "ping", "-c", "1", lab.address("h2")))
"""

from __future__ import annotations

import json
import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

__all__ = ["Lab", "LabError"]

_END = "-- end of the command --"
_HOSTS = "py __import__('json').dumps({h.spec.name: [h.pid, h.IP()] for h in net.hosts})"


class LabError(Exception):
    """The lab did not start, or a command failed."""


class Lab:
    """A running `p4reroute lab`. Leaving its `with` block takes it down."""

    def __init__(
        self,
        topology: str | os.PathLike[str],
        scheme: str | None = None,
        switch: str | None = None,
        flags: Sequence[str] = (),
    ) -> None:
        """Returns once the switches are programmed. `flags` are more flags for `p4reroute lab`."""
        command = [os.environ.get("P4REROUTE", "p4reroute"), "lab", *flags]
        command += ["--scheme", scheme] if scheme else []
        command += ["--switch", switch] if switch else []
        self._started: list[subprocess.Popen[str]] = []
        self._lab = subprocess.Popen(
            [*command, "--", os.fspath(topology)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        self.command("")
        self._hosts: dict[str, tuple[int, str]] = json.loads(self.command(_HOSTS))

    def __enter__(self) -> Lab:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends what `start` started, and the lab."""
        for process in self._started:
            process.kill()
            process.wait()
        self._lab.terminate()
        self._lab.wait()

    def command(self, line: str) -> str:
        """Runs one line of the lab's prompt, and returns what it printed."""
        printed = self._send(line)
        if re.search(r"^standard input:\d+: failed: ", printed, re.MULTILINE):
            raise LabError(printed.strip())
        return printed

    def _send(self, line: str) -> str:
        """What a line prints, whether it fails or not."""
        if "\n" in line or "\r" in line:
            raise LabError(f"a command is one line: {line!r}")
        assert self._lab.stdin and self._lab.stdout
        with suppress(BrokenPipeError):
            os.write(self._lab.stdin.fileno(), f"{line}\nsh echo {_END}\n".encode())
        printed = ""
        while not printed.endswith(f"{_END}\n"):
            more = self._lab.stdout.readline()
            if not more:
                raise LabError(f"the lab has ended:\n{printed}")
            printed += more
        return printed[: -len(_END) - 1]

    def address(self, host: str) -> str:
        """A host's IPv4 address."""
        return self._host(host)[1]

    def start(self, host: str, *command: str) -> subprocess.Popen[str]:
        """Starts a program on a host, with its output in a pipe. No shell reads the words."""
        inside = ["mnexec", "-a", str(self._host(host)[0]), *command]
        process = subprocess.Popen(
            inside, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
        )
        self._started.append(process)
        return process

    def run(self, host: str, *command: str) -> str:
        """Runs a program on a host to its end, and returns its output."""
        process = self.start(host, *command)
        output, _ = process.communicate()
        if process.returncode != 0:
            raise LabError(f"{shlex.join(command)} exited with {process.returncode}:\n{output}")
        return output

    def fail(self, a: str, b: str, silent: bool = False) -> None:
        """Cuts the link between two nodes, and returns once their switches know."""
        self.command(shlex.join(["fail", a, b, *["--silent"] * silent]))

    def restore(self, a: str, b: str) -> None:
        """Undoes `fail`."""
        self.command(shlex.join(["restore", a, b]))

    def counters(self) -> dict[str, dict[str, Any]]:
        """Each switch's `repaired` and `dropped` packets by reason, as the coordinator saw them."""
        # `status` fails while any switch is out of sync, and still prints the counters.
        printed = self._send("status --json")
        if "{" not in printed:
            raise LabError(printed.strip())
        status, _ = json.JSONDecoder().raw_decode(printed, printed.index("{"))
        return {
            switch["name"]: {kind: switch[kind] for kind in ("repaired", "dropped")}
            for switch in status["switches"]
        }

    def _host(self, name: str) -> tuple[int, str]:
        if name not in self._hosts:
            raise LabError(f"there is no host {name!r}; the hosts are {', '.join(self._hosts)}")
        return self._hosts[name]
