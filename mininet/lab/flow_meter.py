"""Sends numbered datagrams from one host to another, and reports what became of them.

It is a program of its own, so that nothing else that the lab does can hold a datagram up. One
process has both sockets, so one clock times both ends, and the kernel stamps each arrival.

Usage: flow_meter.py SENDER_PID RECEIVER_PID ADDRESS RATE SECONDS
It prints a line once it is sending, and its report as JSON when time is up or its input closes.
"""

from __future__ import annotations

import ctypes
import json
import select
import socket
import struct
import sys
import time
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Any

CLONE_NEWNET = 0x40000000
SO_RCVBUFFORCE = 33
SO_TIMESTAMPNS = 35
NUMBER = struct.Struct("!q")
TIMESPEC = struct.Struct("ll")
WARM_UP = -1
"""The sequence number of the uncounted datagrams that are sent first, while ARP resolves."""
WARM_UP_SECONDS = 2
LINGER_SECONDS = 0.5
"""After the last datagram, how long it waits for one that is still missing."""


def socket_of(pid: str) -> socket.socket:
    with Path("/proc", pid, "ns/net").open("rb") as namespace:
        if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), "cannot enter the host's namespace")
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.setblocking(False)
    return made


class Meter:
    def __init__(self, sender: str, receiver: str, address: str) -> None:
        self.sender, self.receiver = socket_of(sender), socket_of(receiver)
        self.receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        self.receiver.bind((address, 0))
        self.address = self.receiver.getsockname()
        self.sent_at = array("q")
        """When each datagram was sent, in nanoseconds, indexed by its sequence number."""
        self.delays = array("q")
        """Each datagram's one-way delay in nanoseconds, or -1 if it has not arrived."""
        self.is_warm = False
        self.highest = -1
        self.received = self.reordered = self.duplicated = 0

    def send(self, number: int) -> None:
        # A datagram that the host cannot send is lost like any other.
        with suppress(OSError):
            self.sender.sendto(NUMBER.pack(number), self.address)

    def receive(self) -> None:
        with suppress(BlockingIOError):
            while True:
                data, stamps, _, _ = self.receiver.recvmsg(64, socket.CMSG_SPACE(TIMESPEC.size))
                seconds, nanoseconds = TIMESPEC.unpack(stamps[0][2])
                if len(data) == NUMBER.size:
                    self.note(NUMBER.unpack(data)[0], seconds * 10**9 + nanoseconds)

    def note(self, number: int, arrived_at: int) -> None:
        if not 0 <= number < len(self.delays):
            self.is_warm = True
        elif self.delays[number] >= 0:
            self.duplicated += 1
        else:
            self.delays[number] = max(0, arrived_at - self.sent_at[number])
            self.received += 1
            self.reordered += number < self.highest
            self.highest = max(self.highest, number)

    def warm_up(self) -> None:
        deadline = time.monotonic() + WARM_UP_SECONDS
        while not self.is_warm and time.monotonic() < deadline:
            self.send(WARM_UP)
            select.select([self.receiver], [], [], 0.02)
            self.receive()

    def run(self, rate: float, seconds: float) -> None:
        due = time.monotonic()
        end = due + seconds
        while (now := time.monotonic()) < end:
            if select.select([sys.stdin], [], [], max(0, due - now))[0]:
                break
            self.sent_at.append(time.time_ns())
            self.delays.append(-1)
            self.send(len(self.delays) - 1)
            # After a stall it goes on at its rate, and does not catch up in a burst.
            due = max(due + 1 / rate, now)
            self.receive()
        self.sent_at.append(time.time_ns())
        while self.received < len(self.delays):
            if not select.select([self.receiver], [], [], LINGER_SECONDS)[0]:
                break
            self.receive()


def outages(sent_at: array[int], delays: array[int]) -> list[dict[str, Any]]:
    """Each run of lost datagrams, from the sending of its first to that of the next that arrived.
    `sent_at` ends with the time at which the flow stopped."""
    found, first = [], None
    for number, delay in enumerate([*delays, 0]):
        if delay < 0 and first is None:
            first = number
        elif delay >= 0 and first is not None:
            start, length = sent_at[first] - sent_at[0], sent_at[number] - sent_at[first]
            found.append({"at": start / 1e9, "ms": length / 1e6, "lost": number - first})
            first = None
    return found


def report(meter: Meter) -> dict[str, Any]:
    gaps = outages(meter.sent_at, meter.delays)
    delays = sorted(delay / 1e6 for delay in meter.delays if delay >= 0)
    ranks = {"min": 0, "median": len(delays) // 2, "p99": len(delays) * 99 // 100, "max": -1}
    return {
        "started": meter.sent_at[0] / 1e9,
        "seconds": (meter.sent_at[-1] - meter.sent_at[0]) / 1e9,
        "sent": len(meter.delays),
        "lost": len(meter.delays) - meter.received,
        "reordered": meter.reordered,
        "duplicated": meter.duplicated,
        "outage_ms": max((gap["ms"] for gap in gaps), default=0.0),
        "outages": gaps,
        "delay_ms": {name: delays[rank] for name, rank in ranks.items()} if delays else None,
    }


def main(sender: str, receiver: str, address: str, rate: str, seconds: str) -> None:
    meter = Meter(sender, receiver, address)
    meter.warm_up()
    print("sending", flush=True)
    meter.run(float(rate), float(seconds))
    print(json.dumps(report(meter)))


if __name__ == "__main__":
    main(*sys.argv[1:])
