"""Gives cables their rate, delay and loss, with queueing disciplines in the patch panel."""

from __future__ import annotations

from mininet.node import Node

from .description import LinkSpec
from .panel import inside
from .processes import LabError, run

QUEUE_SECONDS = 0.05
FRAME_BITS = 1514 * 8
DELAYED_FRAMES = 100_000
"""netem's queue limit on a link with no rate. It is large because every frame waits there for the
whole delay, and a full queue drops."""


def shape(panel: Node, cable: int, link: LinkSpec, signal_ether_type: int, name: str) -> None:
    """Shapes both directions of a cable. `name` is what an error calls it."""
    for side in (0, 1):
        for command in commands(f"cable{cable}-{side}", link, signal_ether_type):
            try:
                run(inside(panel, "tc", *command.split()))
            except LabError as error:
                raise LabError(f"link {name}: {explain(command, error)}") from error


def commands(device: str, link: LinkSpec, signal_ether_type: int) -> list[str]:
    """The arguments of tc for one direction."""
    netem = f"netem delay {link.delay_us}us loss {link.loss_ppm / 10_000:.4f}%"
    needs_netem = bool(link.delay_us or link.loss_ppm)
    if not link.rate:
        return [f"qdisc add dev {device} root {netem} limit {DELAYED_FRAMES}"] * needs_netem

    # Hellos have a class of their own, so that a full queue does not look like a faulty link.
    lines = [f"qdisc add dev {device} root handle 1: htb default 1"]
    seconds = QUEUE_SECONDS + link.delay_us / 1e6
    frames = max(20, round(link.rate * seconds / FRAME_BITS))
    for number, rate in ((1, link.rate), (2, 100_000_000)):
        burst = max(3200, rate // 8000)
        lines += [
            f"class add dev {device} parent 1: classid 1:{number} htb rate {rate}bit"
            f" burst {burst} cburst {burst} quantum 1600",
            f"qdisc add dev {device} parent 1:{number}"
            f" {netem if needs_netem else 'pfifo'} limit {frames}",
        ]
    match = f"protocol {signal_ether_type:#x} u32 match u32 0 0"
    return [*lines, f"filter add dev {device} parent 1: {match} flowid 1:2"]


def explain(command: str, error: LabError) -> str:
    needs = {"netem": "`delay` and `loss` need", "htb": "`rate` needs", "u32": "`rate` needs"}
    is_missing = any(words in str(error) for words in ("is unknown", "not found", "No such file"))
    for kind, keys in needs.items():
        if is_missing and kind in command.split():
            module = "cls_u32" if kind == "u32" else f"sch_{kind}"
            return (
                f"{keys} {kind}, which this kernel lacks.\n"
                f"Try `modprobe {module}`, or take that out of the topology."
            )
    return str(error)
