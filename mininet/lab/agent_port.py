"""Finds out when a switch has read all that its agent has sent it so far.

A software switch reads its ports in no set order. A busy one may take a host's packet before a port
event that was sent earlier, and send that packet down a cut link.
"""

from __future__ import annotations

import socket
import struct
import time
from contextlib import suppress

ADDRESSES = bytes.fromhex("ffffffffffff 020000000000")
ETHER_TYPE_SIGNAL = 0x88B6
HELLO, ECHO = 2, 3
# The switch itself echoes a hello for a port that has no link, and the agent ignores that echo.
NO_LINK = 511
# Seconds to wait for the echo. A switch that has no pipeline, or has been stopped, never answers.
PATIENCE = 2.0


def signal_header(kind: int) -> bytes:
    return struct.pack("!HBBH", ETHER_TYPE_SIGNAL, kind, 0, NO_LINK)


def wait_until_read(agent_interface: str) -> bool:
    """Sends a hello after the agent's frames, and returns whether the switch echoes it in time."""
    deadline = time.monotonic() + PATIENCE
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw, suppress(OSError):
        raw.bind((agent_interface, ETHER_TYPE_SIGNAL))
        raw.send((ADDRESSES + signal_header(HELLO)).ljust(60, b"\0"))
        while (left := deadline - time.monotonic()) > 0:
            raw.settimeout(left)
            if raw.recv(18)[12:] == signal_header(ECHO):
                return True
    return False
