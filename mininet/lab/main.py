"""One run of the lab: starts the network, runs the prompt, and removes all that it made."""

from __future__ import annotations

import logging
import signal
import sys

from mininet.log import OUTPUT, StreamHandlerNoNewline, lg

from .description import Description
from .network import Network
from .processes import LabError, adopt_orphans, end_descendants
from .prompt import Prompt, is_interactive
from .signals import end_on_signals, ignore_signals


def main(lab: Description) -> int:
    route_output()
    adopt_orphans()

    network = None
    try:
        end_on_signals(is_interactive(lab.script))
        network = Network(lab)
        network.bring_up(Prompt.is_command)
        introduce(network)
        return 0 if Prompt(network, lab.script).succeeded() else 1
    except (LabError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    finally:
        ignore_signals()
        try:
            if network:
                network.take_down()
        finally:
            end_descendants()


def route_output() -> None:
    """Mininet prints everything on standard error. Results belong on standard output."""
    results, complaints = StreamHandlerNoNewline(sys.stdout), StreamHandlerNoNewline(sys.stderr)
    results.addFilter(lambda record: record.levelno == OUTPUT)
    complaints.setLevel(logging.WARNING)
    # Its warning about resource limits means nothing for a network that needs no such resources.
    complaints.addFilter(lambda record: "resource limits" not in str(record.msg))
    lg.setLogLevel("output")
    lg.handlers = [results, complaints]


def introduce(network: Network) -> None:
    lines = [
        f"  {host.name} ({host.IP()}) is on {network.lab.switches[host.spec.switch].name}"
        for host in network.hosts
    ]
    lines += [
        f"  {node.spec.name} is called {node.name} here"
        for node in [*network.hosts, *network.switches]
        if node.spec.name != node.name
    ]
    lines += filter(None, [network.thrift.notice()])
    if network.lab.needs_slow_hellos():
        lines.append(
            "With so many links for these cores, hellos take 0.5 s to find a silent failure."
            " Give --agent-flags a --hello-interval to change that."
        )
    kind = "BMv2" if network.lab.is_bmv2() else "the built-in switch"
    if network.lab.is_in_kernel():
        kind = "the kernel switch"
    lines.append(f"The lab is up, on {kind}. Logs are in {network.lab.logs}.")
    lines.append("Try pingall, fail A B or help.")
    print("\n".join(lines), file=sys.stderr)
