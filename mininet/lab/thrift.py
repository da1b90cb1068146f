"""The Thrift servers of a stock BMv2.

Each switch needs a TCP port of its own, even though the lab never uses it. Thrift has no
authentication, and BMv2 offers no way to bind it to loopback, so a firewall rule stands in.
"""

from __future__ import annotations

import os
import select
import shutil
import socket
import subprocess
import time
from collections.abc import Collection
from contextlib import suppress

from .processes import LabError, die_with_parent

FIRST_PORT = 9090
FIREWALL_SECONDS = 5


class ThriftPorts:
    def __init__(self, grpc_ports: Collection[int]) -> None:
        self.candidates = (port for port in range(FIRST_PORT, 65536) if port not in grpc_ports)
        self.claims: dict[int, socket.socket] = {}
        self.firewall: subprocess.Popen[str] | None = None

    def take(self) -> int:
        """A port that is free, and that no other lab has chosen."""
        for port in self.candidates:
            # An abstract socket is a lock that ends with this process, however that ends.
            claim = socket.socket(socket.AF_UNIX)
            with suppress(OSError):
                claim.bind(f"\0p4reroute-thrift-{port}")
                both_families = socket.has_dualstack_ipv6()
                family = socket.AF_INET6 if both_families else socket.AF_INET
                socket.create_server(
                    ("", port), family=family, dualstack_ipv6=both_families
                ).close()
                self.claims[port] = claim
                return port
            claim.close()
        raise LabError("no TCP port is free for a switch's Thrift server")

    def close_to_other_machines(self) -> None:
        """Drops what reaches the ports from anywhere but loopback, if nftables can.

        The table belongs to the nft process, so the kernel removes it even if the lab is killed.
        """
        if not self.claims or not shutil.which("nft"):
            return
        table = f"inet p4reroute_{os.getpid()}"
        ports = ", ".join(map(str, self.claims))
        firewall = subprocess.Popen(
            ["nft", "--interactive"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=die_with_parent,
        )
        with suppress(BrokenPipeError):
            print(
                f"add table {table} {{ flags owner; }};",
                f"add chain {table} thrift {{ type filter hook input priority 0; }};",
                f"add rule {table} thrift iif != lo tcp dport {{ {ports} }} drop",
                file=firewall.stdin,
                flush=True,
            )
        deadline = time.monotonic() + FIREWALL_SECONDS
        while time.monotonic() < deadline and not has_complained(firewall):
            listed = subprocess.run(
                ["nft", f"list table {table}"], capture_output=True, check=False
            )
            if b"drop" in listed.stdout:
                self.firewall = firewall
                return
        firewall.kill()

    def notice(self) -> str | None:
        """What the user should know about these ports, if there are any."""
        if not self.claims:
            return None
        ports = f"ports {min(self.claims)} to {max(self.claims)}"
        if self.firewall:
            return f"BMv2's Thrift servers ({ports}) are closed to other machines."
        return (
            f"warning: BMv2's Thrift servers ({ports}) listen on every address, with no"
            " authentication: whoever can reach this machine controls the switches, which run as"
            " root. With nftables and Linux 5.12 or later, the lab closes them to other machines."
        )


def has_complained(process: subprocess.Popen[str]) -> bool:
    """Waits a moment for the process to print an error, or to end."""
    return process.stderr is None or bool(select.select([process.stderr], [], [], 0.01)[0])
