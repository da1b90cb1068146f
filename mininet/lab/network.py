"""Builds the network, starts it and takes it down."""

from __future__ import annotations

import re
import socket
from collections.abc import Callable
from typing import Any

from mininet.log import output
from mininet.net import Mininet

from .coordinator import Coordinator
from .description import Description, SwitchSpec
from .failures import Cable, End, Failures
from .flows import Flows
from .legacy import LegacyRouter
from .nodes import LabHost, P4Switch, PanelLink
from .panel import CORE_MTU, HEADER_ROOM, Panel, Plug
from .processes import LabError, run
from .shaping import shape
from .thrift import ThriftPorts


class Network(Mininet):  # type: ignore[misc]
    def __init__(self, lab: Description) -> None:
        super().__init__(topo=None, controller=None, build=False, link=PanelLink)
        self.lab = lab
        self.panel = Panel()
        has_hellos = not re.search(r"--hello-multiplier[ =]0+\b", " ".join(lab.agent_flags))
        self.failures = Failures(self.panel, has_hellos)
        self.coordinator = Coordinator(lab)
        self.flows = Flows()
        self.thrift = ThriftPorts({spec.tcp_port for spec in lab.switches})

    def bring_up(self, is_command: Callable[[str], bool]) -> None:
        for spec in self.lab.switches:
            check_address_is_free(spec)
        self.add_nodes(is_command)
        self.add_cables()
        self.panel.build()
        for cable, link in zip(self.failures.cables, self.lab.links):
            name = "-".join(end.node.spec.name for end in cable.ends)
            shape(self.panel.node, cable.number, link, self.lab.signal_ether_type, name)
        self.build()
        if "--thrift-port" in self.lab.switch_options:
            for switch in self.switches:
                switch.thrift_port = self.thrift.take()
            self.thrift.close_to_other_machines()
        for switch in self.switches:
            switch.start()
        for switch in self.switches:
            switch.wait_for_server()
        if self.lab.push_flags is None:
            self.coordinator.start()
        self.wait_until_ready()

    def add_nodes(self, is_command: Callable[[str], bool]) -> None:
        """Mininet reads a node's name as a word of a command line, so odd names get a stand-in."""
        wanted = {spec.name for spec in self.lab.switches} | {spec.name for spec in self.lab.hosts}

        def word(name: str, stand_in: str) -> str:
            is_plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) and not is_command(name)
            if is_plain and name not in self:
                return name
            while stand_in in wanted or stand_in in self:
                stand_in += "_"
            return stand_in

        for number, host in enumerate(self.lab.hosts, 1):
            self.addHost(word(host.name, f"h{number}"), cls=LabHost, spec=host)
        for number, switch in enumerate(self.lab.switches, 1):
            kind = LegacyRouter if switch.legacy else P4Switch
            self.addSwitch(word(switch.name, f"s{number}"), cls=kind, spec=switch, lab=self.lab)

    def add_cables(self) -> None:
        for link in self.lab.links:
            a, b = (End(self.switches[link.switches[side]], link.ports[side]) for side in (0, 1))
            self.add_cable(a, b, link.weights, link.mtu or CORE_MTU, link.risk_groups)
        for host in self.hosts:
            edge = End(self.switches[host.spec.switch], host.spec.port)
            self.add_cable(End(host, 0), edge, [0, 0], host.spec.mtu, [])
        # An agent gets whole packets, with their headers.
        mtu = max([CORE_MTU, *(host.mtu + HEADER_ROOM for host in self.lab.hosts)])
        for spec in filter(lambda spec: not spec.legacy, self.lab.switches):
            ends = [Plug(spec.interface(port)) for port in (self.lab.agent_port, "agent")]
            self.panel.add(ends[0], ends[1], mtu)

    def add_cable(
        self, a: End, b: End, weights: list[int], mtu: int, risk_groups: list[str]
    ) -> None:
        plugs = [
            Plug(host_interface(end.node.name), end.node)
            if isinstance(end.node, LabHost)
            else Plug(end.node.spec.interface(end.port), end.node if end.node.spec.legacy else None)
            for end in (a, b)
        ]
        names = {"intfName1": plugs[0].interface, "intfName2": plugs[1].interface}
        self.addLink(a.node, b.node, a.port, b.port, **names)
        number = self.panel.add(plugs[0], plugs[1], mtu)
        self.failures.cables.append(Cable(number, (a, b), tuple(weights), tuple(risk_groups)))

    def wait_until_ready(self) -> None:
        """Waits for the switches to be programmed, starts their agents, and waits for those. The
        agents come last, because loading a pipeline erases the port states that they report."""
        running = [switch for switch in self.switches if switch.process]
        self.coordinator.wait_for({switch.spec.name: switch.process for switch in running})
        self.push(running)
        for switch in running:
            switch.start_agent()
        if self.coordinator.daemon:
            self.failures.wait_for_agents(self.failures.cables)
            self.coordinator.wait_for_maps({switch.spec.name for switch in running if switch.agent})
        elif self.lab.push_flags is not None:
            self.failures.wait_for_agents(self.failures.cables)
            # This writes no entry. It hands the agents the map, if the tables have a slow path.
            self.push(running)

    def push(self, switches: list[P4Switch]) -> None:
        """Gives switches the user's own tables, if the lab has any."""
        if self.lab.push_flags is not None and switches:
            only = [f"--only={switch.spec.name}" for switch in switches]
            flags = ["--timeout=60", *self.lab.push_flags, *only]
            run([self.lab.program, "push", str(self.lab.topology), *flags])

    def configLinkStatus(self, src: str, dst: str, status: str) -> None:  # noqa: N802
        if status not in ("down", "up"):
            raise LabError("usage: link A B down|up")
        if status == "up":
            self.failures.restore(self.failures.to_restore([(src, dst)]))
        else:
            self.failures.cut([it.cable for it in self.failures.to_fail([(src, dst)])])

    def ping(self, hosts: Any = None, timeout: Any = None) -> Any:
        loss = super().ping(hosts, timeout or 2)
        if loss:
            raise LabError("packets were lost")
        return loss

    def pingFull(self, hosts: Any = None, timeout: Any = None) -> Any:  # noqa: N802
        results = super().pingFull(hosts, timeout or 2)
        if any(received < sent for _, _, (sent, received, *_) in results):
            raise LabError("packets were lost")
        return results

    def iperf(self, hosts: Any = None, l4Type: str = "TCP", udpBw: str = "10M") -> None:  # noqa: N803
        """Mininet's own hangs with current iperf, and kills every iperf on the machine."""
        client, server = hosts or (self.hosts[0], self.hosts[-1])
        udp = ["--udp", "--bandwidth", udpBw] if l4Type == "UDP" else []
        output(f"*** Iperf: {l4Type} from {client} to {server}\n")
        with server.popen(["iperf", "--server", *udp[:1]]) as listener:
            try:
                while b"listening" not in (line := listener.stdout.readline()):
                    if not line:
                        raise LabError(f"iperf cannot listen on {server}")
                command = ["timeout", "20", "iperf", "--client", server.IP(), "--time", "5", *udp]
                report, complaint, status = client.pexec(command)
            finally:
                listener.kill()
        output(report)
        if status != 0 or "/sec" not in report:
            raise LabError(f"iperf did not get through. {complaint.strip()}")

    def take_down(self) -> None:
        self.failures.stop_flapping(self.failures.cables)
        self.coordinator.remove()
        for switch in self.switches:
            switch.stop()
        self.panel.remove()


def host_interface(name: str) -> str:
    return f"{name}-eth0" if len(name) <= 10 else "eth0"


def check_address_is_free(spec: SwitchSpec) -> None:
    """gRPC shares a port with another gRPC server without complaint, so test the port first."""
    family = socket.AF_INET6 if ":" in spec.ip else socket.AF_INET
    try:
        socket.create_server((spec.ip, spec.tcp_port), family=family).close()
    except OSError as error:
        raise LabError(
            f"switch {spec.name} cannot listen on port {spec.tcp_port}: {error.strerror}\n"
            "Stop the lab or the switch that is there, or give this switch another `address`."
        ) from error
