"""Cables that go down and up by themselves, while the prompt takes other commands."""

from __future__ import annotations

import threading
from contextlib import suppress

from .panel import Panel
from .processes import LabError


class Flapping:
    """Keeps a cable down for half of each period, starting now, until it is stopped."""

    def __init__(self, panel: Panel, cable: int, period: float) -> None:
        self.panel = panel
        self.cable = cable
        self.period = period
        self.is_stopped = threading.Event()
        panel.set_state([cable], is_up=False)
        self.thread = threading.Thread(target=self.flap, daemon=True)
        self.thread.start()

    def flap(self) -> None:
        is_up = False
        while not self.is_stopped.wait(self.period / 2):
            is_up = not is_up
            # Ctrl-C at the prompt also kills the command that sets the state. The next one works.
            with suppress(LabError):
                self.panel.set_state([self.cable], is_up)

    def stop(self) -> None:
        """Stops the flapping, and leaves the cable in its current state, up or down."""
        self.is_stopped.set()
        self.thread.join()
