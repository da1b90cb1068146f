"""The prompt's `flow`: numbered datagrams between two hosts, measured while links fail."""

from __future__ import annotations

import json
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

from .faults import Words
from .nodes import LabHost
from .processes import LabError, die_with_parent

METER = Path(__file__).with_name("flow_meter.py").read_text(encoding="utf-8")
"""The lab's files are removed once they are imported, so the program is run from its text."""

USAGE = "usage: flow start FROM TO [--rate N] [--seconds S], or flow stop FROM TO [--json]"
DEFAULTS = {"--rate": "2000", "--seconds": "600"}
LISTED_OUTAGES = 10


class Flows:
    def __init__(self) -> None:
        self.meters: dict[tuple[str, str], subprocess.Popen[str]] = {}

    def command(self, line: str, hosts: list[LabHost]) -> str:
        """Runs what follows the word `flow`, and returns what is to be printed."""
        action, *rest = shlex.split(line) or [""]
        flags, with_value = (("--json",), ()) if action == "stop" else ((), tuple(DEFAULTS))
        words = Words.of(shlex.join(rest), USAGE, flags, with_value)
        if action not in ("start", "stop") or len(words.pairs) != 1 or words.risk_groups:
            raise LabError(USAGE)
        sender, receiver = (host_named(name, hosts) for name in words.pairs[0])
        if action == "start":
            words.options = {**DEFAULTS, **words.options}
            rate = words.number("--rate", "/s", 1, 20_000)
            self.start(sender, receiver, rate, words.number("--seconds", "s", 0.01, 3600))
            return ""
        found = self.stop(sender, receiver)
        return (json.dumps(found) if "--json" in words.options else describe(found)) + "\n"

    def start(self, sender: LabHost, receiver: LabHost, rate: float, seconds: float) -> None:
        if (sender.name, receiver.name) in self.meters:
            raise LabError(f"there is a flow from {sender} to {receiver} already; stop it first")
        arguments = [sender.pid, receiver.pid, receiver.IP(), rate, seconds]
        meter = subprocess.Popen(
            [sys.executable, "-I", "-c", METER, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=die_with_parent,
        )
        assert meter.stdout
        if not meter.stdout.readline():
            raise LabError(f"the flow has not started (exit status {meter.wait()})")
        self.meters[sender.name, receiver.name] = meter

    def stop(self, sender: LabHost, receiver: LabHost) -> dict[str, Any]:
        meter = self.meters.pop((sender.name, receiver.name), None)
        if not meter:
            raise LabError(f"there is no flow from {sender} to {receiver}")
        assert meter.stdin and meter.stdout
        meter.stdin.close()
        printed = meter.stdout.read()
        if meter.wait() != 0:
            raise LabError(f"the flow has failed (exit status {meter.returncode})")
        return {"from": sender.spec.name, "to": receiver.spec.name, **json.loads(printed)}


def host_named(name: str, hosts: list[LabHost]) -> LabHost:
    for host in hosts:
        if name in (host.spec.name, host.name):
            return host
    raise LabError(f"there is no host {name!r}; `nodes` lists them")


def describe(flow: dict[str, Any]) -> str:
    lines = [
        "{from} to {to}: {sent} sent in {seconds:.2f} s, {lost} lost, {reordered} reordered, "
        "{duplicated} duplicated".format_map(flow),
        "Longest outage: {outage_ms:.1f} ms".format_map(flow),
    ]
    longest = sorted(flow["outages"], key=lambda outage: -outage["ms"])[:LISTED_OUTAGES]
    for outage in sorted(longest, key=lambda outage: outage["at"]):
        lines.append("  at {at:.3f} s: {ms:.1f} ms, {lost} lost".format_map(outage))
    if flow["delay_ms"]:
        delays = ", ".join(f"{name} {ms:.2f}" for name, ms in flow["delay_ms"].items())
        lines.append(f"One-way delay in ms: {delays}")
    return "\n".join(lines)
