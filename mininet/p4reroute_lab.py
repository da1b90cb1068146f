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
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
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
        tables: str | os.PathLike[str] | None = None,
    ) -> None:
        """Returns once the switches are programmed. `flags` are more flags for `p4reroute lab`."""
        command = [os.environ.get("P4REROUTE", "p4reroute"), "lab", *flags]
        command += ["--scheme", scheme] if scheme else []
        command += ["--switch", switch] if switch else []
        command += [f"--tables={os.fspath(tables)}"] if tables else []
        self._counters: dict[str, dict[str, Any]] = {}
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
        """Each switch's `repaired` and `dropped` packets by reason, and under `own` the counters of
        your own program, if it has any. A stopped switch keeps what was last read of it."""
        # The command fails while any switch is stopped, and still prints the others.
        printed = self._send("counters --json")
        start = re.search(r"^\{$", printed, re.MULTILINE)
        if not start:
            raise LabError(printed.strip())
        report, _ = json.JSONDecoder().raw_decode(printed, start.start())
        for switch in report["switches"]:
            if not switch["error"] or switch["name"] not in self._counters:
                kinds = ["repaired", "dropped", *["own"] * bool(switch["own"])]
                self._counters[switch["name"]] = {kind: switch[kind] for kind in kinds}
        return dict(self._counters)

    @contextmanager
    def flow(self, sender: str, receiver: str, rate: int = 2000) -> Iterator[dict[str, Any]]:
        """Sends so many numbered datagrams a second between two hosts, for as long as the `with`
        block runs. After it, the dictionary has their outage, loss, reordering and delay."""
        report: dict[str, Any] = {}
        self.command(shlex.join(["flow", "start", sender, receiver, f"--rate={rate}"]))
        try:
            yield report
        finally:
            printed = self.command(shlex.join(["flow", "stop", sender, receiver, "--json"]))
            report.update(json.loads(printed.splitlines()[-1]))

    def _host(self, name: str) -> tuple[int, str]:
        if name not in self._hosts:
            raise LabError(f"there is no host {name!r}; the hosts are {', '.join(self._hosts)}")
        return self._hosts[name]
