"""Which cables are cut, silent, lossy or flapping. A failed switch cuts all of its own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .flapping import Flapping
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
    risk_groups: tuple[str, ...]

    def weight(self, a: str, b: str) -> int | None:
        """The weight from `a` to `b`, if this cable joins them."""
        for side in (0, 1):
            if self.ends[side].is_called(a) and self.ends[1 - side].is_called(b):
                return self.weights[side]
        return None


@dataclass(frozen=True)
class Direction:
    """A cable, and the side of it that frames from the first of two named nodes go towards."""

    cable: Cable
    towards: int

    def sides(self, one_way: bool) -> list[int]:
        return [self.towards] if one_way else [0, 1]


class Failures:
    def __init__(self, panel: Panel, has_hellos: bool) -> None:
        self.panel = panel
        self.has_hellos = has_hellos
        self.cables: list[Cable] = []
        self.failed_cables: set[Cable] = set()
        self.silent_cables: set[Cable] = set()
        self.flapping: dict[Cable, Flapping] = {}
        self.failed_switches: set[P4Switch] = set()

    def is_up(self, cable: Cable) -> bool:
        has_dead_end = any(end.node in self.failed_switches for end in cable.ends)
        return cable not in self.failed_cables and not has_dead_end

    def is_faulty(self, cable: Cable) -> bool:
        faults = (self.failed_cables, self.silent_cables, self.flapping)
        return any(cable in fault for fault in faults) or cable.number in self.panel.lossy

    def joining(self, a: str, b: str) -> list[Cable]:
        """The cables between two nodes, the cheapest first."""
        cables = [cable for cable in self.cables if cable.weight(a, b) is not None]
        if not cables:
            raise LabError(f"there is no link between {a!r} and {b!r}; `net` lists the links")
        return sorted(cables, key=lambda cable: cable.weight(a, b) or 0)

    def in_risk_group(self, name: str) -> list[Cable]:
        cables = [cable for cable in self.cables if name in cable.risk_groups]
        if not cables:
            raise LabError(f"no link has the `srlg` {name!r}")
        return cables

    def to_fail(self, pairs: Iterable[tuple[str, str]]) -> list[Direction]:
        """For each pair of nodes their cheapest sound link, or else the cheapest uncut one."""
        chosen: list[Direction] = []
        for a, b in pairs:
            taken = self.failed_cables | {direction.cable for direction in chosen}
            left = [cable for cable in self.joining(a, b) if cable not in taken]
            if cable := min(left, key=self.is_faulty, default=None):
                chosen.append(Direction(cable, int(cable.ends[1].is_called(b))))
        return chosen

    def to_restore(self, pairs: Iterable[tuple[str, str]]) -> list[Cable]:
        """For each pair of nodes, their cheapest link that has a fault."""
        chosen: list[Cable] = []
        for a, b in pairs:
            faulty = [cable for cable in self.joining(a, b) if self.is_faulty(cable)]
            chosen += [cable for cable in faulty if cable not in chosen][:1]
        return chosen

    def cut(self, cables: list[Cable]) -> None:
        self.stop_flapping(cables)
        with self.applying():
            self.failed_cables.update(cables)

    def silence(self, directions: list[Direction], one_way: bool) -> None:
        """Makes links drop all frames, or only those in one direction, with their carriers up."""
        cables = [direction.cable for direction in directions]
        self.stop_flapping(cables)
        self.silent_cables.update(cables)
        self.panel.set_silence({it.cable.number: it.sides(one_way) for it in directions})
        self.wait_for_agents(cables)

    def lose(self, directions: list[Direction], percent: float, one_way: bool) -> None:
        """Makes links drop a share of their frames, in place of any other fault."""
        self.restore([direction.cable for direction in directions])
        for direction in directions:
            self.panel.set_loss(direction.cable.number, direction.sides(one_way), percent)

    def flap(self, cables: list[Cable], period: float) -> None:
        """Makes links go down and up, in place of any other fault."""
        self.restore(cables)
        for cable in filter(self.is_up, cables):
            self.flapping[cable] = Flapping(self.panel, cable.number, period)

    def stop_flapping(self, cables: Iterable[Cable]) -> None:
        for cable in cables:
            if flapping := self.flapping.pop(cable, None):
                flapping.stop()
                self.panel.set_state([cable.number], self.is_up(cable))

    def restore(self, cables: list[Cable]) -> None:
        """Ends every fault of these links."""
        faulty = [cable for cable in cables if self.is_faulty(cable)]
        self.stop_flapping(faulty)
        self.panel.set_silence({it.number: [] for it in faulty if it in self.silent_cables})
        self.silent_cables.difference_update(faulty)
        for cable in faulty:
            self.panel.set_loss(cable.number, [], 0)
        with self.applying():
            self.failed_cables.difference_update(faulty)
        self.wait_for_agents(faulty)

    def set_switch(self, switch: P4Switch, is_up: bool) -> None:
        if not is_up:
            self.stop_flapping([it for it in self.cables if switch in (e.node for e in it.ends)])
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
        told = set()
        for cable in cables:
            # Such a link has no steady state to wait for.
            if cable in self.flapping or (cable.number in self.panel.lossy and self.is_up(cable)):
                continue
            switches = [end for end in cable.ends if end.has_agent()]
            # Hellos run between switches only, and a stopped switch answers none.
            is_mute = cable in self.silent_cables or not all(end.node.process for end in switches)
            if is_mute and not self.has_hellos:
                continue
            works = self.is_up(cable) and not (is_mute and len(switches) == 2)
            for end in switches:
                end.node.wait_for_port(end.port, works)
                told.add(end.node)
        for switch in told:
            switch.wait_until_told()
