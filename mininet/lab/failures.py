"""Which cables are cut: those that have failed themselves, and those of failed switches."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .nodes import LabHost, P4Switch
from .panel import Panel
from .processes import LabError


@dataclass(frozen=True)
class End:
    node: P4Switch | LabHost
    port: int

    def has_agent(self) -> bool:
        return isinstance(self.node, P4Switch) and not self.node.spec.legacy

    def is_called(self, text: str) -> bool:
        """Whether `NAME` or `NAME:PORT` means this end."""
        with_port = re.fullmatch(r"(.+):([0-9]+)", text)
        if with_port:
            return int(with_port[2]) == self.port and self.is_called(with_port[1])
        return text in (self.node.spec.name, self.node.name)


@dataclass(frozen=True)
class Cable:
    number: int
    ends: tuple[End, End]
    weights: tuple[int, ...]

    def weight(self, a: str, b: str) -> int | None:
        """The weight from `a` to `b`, if this cable joins them."""
        for side in (0, 1):
            if self.ends[side].is_called(a) and self.ends[1 - side].is_called(b):
                return self.weights[side]
        return None


class Failures:
    def __init__(self, panel: Panel, has_hellos: bool) -> None:
        self.panel = panel
        self.has_hellos = has_hellos
        self.cables: list[Cable] = []
        self.failed_cables: set[Cable] = set()
        self.silent_cables: set[Cable] = set()
        self.failed_switches: set[P4Switch] = set()

    def is_up(self, cable: Cable) -> bool:
        has_dead_end = any(end.node in self.failed_switches for end in cable.ends)
        return cable not in self.failed_cables and not has_dead_end

    def cheapest(self, a: str, b: str, is_failed: bool) -> Cable | None:
        """The cheapest failed link between two nodes if `is_failed`, or else the cheapest live."""
        joining = [cable for cable in self.cables if cable.weight(a, b) is not None]
        if not joining:
            raise LabError(f"there is no link between {a!r} and {b!r}; `net` lists the links")
        failed = self.failed_cables | self.silent_cables
        fitting = [cable for cable in joining if (cable in failed) == is_failed]
        return min(fitting, key=lambda cable: cable.weight(a, b) or 0, default=None)

    def set_link(self, a: str, b: str, is_up: bool) -> None:
        cable = self.cheapest(a, b, is_failed=is_up)
        if cable in self.silent_cables:
            self.silent_cables.remove(cable)
            self.panel.set_silence(cable.number, [])
            self.wait_for_agents([cable])
        elif cable:
            with self.applying():
                self.failed_cables ^= {cable}

    def silence(self, a: str, b: str, one_way: bool) -> None:
        """Makes a link drop all frames, or only those from `a` to `b`, with its carrier up."""
        if cable := self.cheapest(a, b, is_failed=False):
            towards_b = [int(cable.ends[1].is_called(b))]
            self.silent_cables.add(cable)
            self.panel.set_silence(cable.number, towards_b if one_way else [0, 1])
            self.wait_for_agents([cable])

    def set_switch(self, switch: P4Switch, is_up: bool) -> None:
        with self.applying():
            if is_up:
                self.failed_switches.discard(switch)
            else:
                self.failed_switches.add(switch)

    @contextmanager
    def applying(self) -> Iterator[None]:
        """Brings the cables in line with a change, and returns once the switches know of it."""
        were_up = [self.is_up(cable) for cable in self.cables]
        yield
        states = zip(self.cables, were_up)
        changed = [cable for cable, was_up in states if self.is_up(cable) != was_up]
        if changed:
            self.panel.set_state([cable.number for cable in changed], self.is_up(changed[0]))
            self.wait_for_agents(changed)

    def wait_for_agents(self, cables: list[Cable]) -> None:
        for cable in cables:
            switches = [end for end in cable.ends if end.has_agent()]
            # Hellos run between switches only, and a stopped switch answers none.
            is_mute = cable in self.silent_cables or not all(end.node.process for end in switches)
            if is_mute and not self.has_hellos:
                continue
            works = self.is_up(cable) and not (is_mute and len(switches) == 2)
            for end in switches:
                end.node.wait_for_port(end.port, works)
