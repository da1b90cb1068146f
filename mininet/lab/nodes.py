"""The lab's switches and hosts, as Mininet nodes."""

from __future__ import annotations

import re
import socket
import sys
from contextlib import suppress
from ipaddress import ip_interface
from pathlib import Path
from typing import Any

from mininet.link import Intf, Link
from mininet.node import Host, Switch

from .agent_port import wait_until_read
from .description import Description, HostSpec, SwitchSpec
from .panel import ip_batch
from .processes import Daemon, LabError, RestartingDaemon, run

LONGEST_FILE_NAME = 255


class P4Switch(Switch):  # type: ignore[misc]
    """A switch process and the agent beside it."""

    def __init__(self, name: str, spec: SwitchSpec, lab: Description, **params: Any) -> None:
        super().__init__(name, dpid="1", **params)
        self.spec = spec
        self.lab = lab
        self.process: Daemon | None = None
        self.agent: Daemon | None = None
        self.thrift_port: int | None = None

    def interfaces(self) -> list[str]:
        return [f"{port}@{intf.name}" for port, intf in sorted(self.intfs.items()) if port]

    def log(self, suffix: str) -> Path:
        return self.lab.logs / f"{self.spec.file_stem}{suffix}"

    def start(self, _controllers: object = None) -> None:
        self.stop()
        agent_port = f"{self.lab.agent_port}@{self.spec.interface(self.lab.agent_port)}"
        ports = [word for port in [*self.interfaces(), agent_port] for word in ("-i", port)]
        pcap = ["--pcap", str(self.log(".pcaps"))] if self.lab.pcap else []
        if pcap:
            self.name_captures()
        command = [*self.lab.switch_command, *ports, *pcap]
        if self.thrift_port:
            command += ["--thrift-port", str(self.thrift_port)]
        if "--notifications-addr" in self.lab.switch_options:
            # The default is a file named after the device id, which two labs would share.
            command += ["--notifications-addr", f"inproc://p4reroute-{self.spec.tcp_port}"]
        command += self.spec.flags
        self.process = Daemon(f"switch {self.spec.name}", command, self.log(".switch.log"))

    def name_captures(self) -> None:
        """A switch names its capture files after its interfaces. Those names are made links, which
        lead to captures/A-to-B.pcap and captures/A-from-B.pcap."""
        self.log(".pcaps").mkdir(exist_ok=True)
        (self.lab.logs / "captures").mkdir(exist_ok=True)
        for port, neighbor in self.lab.neighbors(self.spec).items():
            for ending, way in (("out", "to"), ("in", "from")):
                link = self.log(".pcaps") / f"{self.spec.interface(port)}_{ending}.pcap"
                name = f"{self.spec.file_stem}-{way}-{neighbor}.pcap"
                if len(name.encode()) <= LONGEST_FILE_NAME:
                    link.unlink(missing_ok=True)
                    link.symlink_to(Path("..", "captures", name))

    def connected(self) -> bool:
        try:
            socket.create_connection((self.spec.ip, self.spec.tcp_port), timeout=1).close()
        except OSError:
            return False
        return True

    def wait_for_server(self) -> None:
        if self.process:
            self.process.wait_until(self.connected)

    def start_agent(self) -> None:
        if self.process and not self.agent and self.interfaces():
            command = [self.lab.program, "agent", "--events", self.spec.interface("agent")]
            command += [word for port in self.interfaces() for word in ("--port", port)]
            if not any(flag.startswith("--state") for flag in self.lab.agent_flags):
                # That folder is new with every lab, and goes with it.
                command += ["--state", str(self.lab.logs / "coordinator" / self.log(".maps").name)]
            command += self.lab.agent_flags
            if self.lab.needs_slow_hellos():
                command += ["--hello-interval", "0.1"]
            title = f"the agent of {self.spec.name}"
            self.agent = RestartingDaemon(title, command, self.log(".agent.log"))

    def wait_for_port(self, port: int, is_up: bool) -> None:
        """Waits until the agent has told the switch. A port that it avoids, for being lossy or
        flapping, is down for the switch whether or not its link works."""
        agent = self.agent
        if not agent:
            return

        def last_report() -> str:
            pattern = rf"\bport {port} (up$|down$|works, but is avoided.*)"
            reports = [found[1] for line in agent.lines() if (found := re.search(pattern, line))]
            return reports[-1] if reports else ""

        wanted = ("up" if is_up else "down", "works")
        agent.wait_until(lambda: last_report().startswith(wanted), seconds=30)
        if is_up and (report := last_report()).startswith("works"):
            print(f"note: port {port} of {self.spec.name} {report}", file=sys.stderr)

    def wait_until_told(self) -> None:
        """Waits until the switch has acted on all that its agent has told it."""
        if self.agent and not wait_until_read(self.spec.interface("agent")):
            print(f"note: switch {self.spec.name} does not answer its agent", file=sys.stderr)

    def stop(self, deleteIntfs: bool = False) -> None:  # noqa: N803, ARG002
        for daemon in (self.agent, self.process):
            if daemon:
                daemon.stop()
        if self.process and self.lab.is_in_kernel():
            # The XDP program outlives the process. Naming one port detaches it from all.
            port = f"{self.lab.agent_port}@{self.spec.interface(self.lab.agent_port)}"
            with suppress(LabError):
                run([self.lab.program, "softswitch", "--detach", "-i", port])
        self.agent = self.process = None


class LabHost(Host):  # type: ignore[misc]
    def __init__(self, name: str, spec: HostSpec, **params: Any) -> None:
        super().__init__(name, **params)
        self.spec = spec

    def config(self, **_params: Any) -> None:
        intf = self.defaultIntf()
        lines = ["link set lo up", f"link set {intf} address {self.spec.mac} up"]
        for ip, gateway in zip(self.spec.ips, self.spec.gateways):
            is_ipv6 = ip_interface(ip).version == 6
            if is_ipv6 and not Path("/proc/sys/net/ipv6").exists():
                continue
            lines.append(f"address add {ip} dev {intf} {'nodad' if is_ipv6 else ''}")
            lines.append(f"route add default via {gateway} dev {intf} onlink")
        # Without duplicate detection, IPv6 works from the first packet.
        self.cmd(f"echo 0 > /proc/sys/net/ipv6/conf/{intf}/accept_dad")
        self.cmd(f"echo 0 > /proc/sys/net/ipv6/conf/{intf}/disable_ipv6")
        ip_batch(self, lines)
        # Linux would leave some of traceroute's probes unanswered.
        self.cmd("echo 0 > /proc/sys/net/ipv4/icmp_ratemask")
        self.cmd("echo 0 > /proc/sys/net/ipv6/icmp/ratelimit")
        # A host that changes its MAC address says so, and its switch follows at once.
        self.cmd(f"echo 1 > /proc/sys/net/ipv4/conf/{intf}/arp_notify")
        self.cmd(f"echo 1 > /proc/sys/net/ipv6/conf/{intf}/ndisc_notify")
        intf.ip, intf.prefixLen = self.spec.ips[0].split("/")
        intf.mac = self.spec.mac


class PanelIntf(Intf):  # type: ignore[misc]
    """An interface that the patch panel makes and configures."""

    def config(self, **_params: Any) -> None:
        pass

    def ifconfig(self, *args: Any) -> Any:
        if "down" in args and isinstance(self.node, P4Switch):
            raise LabError("a switch freezes when its own interface goes down; use `fail`")
        return super().ifconfig(*args)


class PanelLink(Link):  # type: ignore[misc]
    """Mininet's record of a cable, for commands such as `net` and `links`."""

    def __init__(self, *args: Any, **params: Any) -> None:
        super().__init__(*args, **{**params, "intf": PanelIntf})

    @classmethod
    def makeIntfPair(cls, *_args: Any, **_kwargs: Any) -> None:  # noqa: N802
        pass

    def status(self) -> str:
        has_carrier = "RUNNING" in self.intf1.ifconfig()
        return "(up)" if has_carrier else "(down)"
