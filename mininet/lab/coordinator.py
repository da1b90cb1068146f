"""The lab's `p4reroute serve`."""

from __future__ import annotations

import json
import shutil
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .description import Description
from .processes import Daemon, LabError

MAP_SECONDS = 3


class Coordinator:
    def __init__(self, lab: Description) -> None:
        self.lab = lab
        self.daemon: Daemon | None = None
        # Every lab starts afresh, in a folder whose path is short enough for a socket.
        self.state = Path(tempfile.mkdtemp(prefix="p4reroute-state-"))
        self.link = lab.logs / "coordinator"
        self.link.unlink(missing_ok=True)
        self.link.symlink_to(self.state)

    def command(self, name: str, *arguments: str) -> list[str]:
        return [self.lab.program, name, *arguments, "--state", str(self.state)]

    def start(self) -> None:
        if self.lab.push_flags is not None:
            raise LabError("a lab with your own tables has no coordinator")
        if not self.daemon:
            command = self.command("serve", str(self.lab.topology), *self.lab.serve_flags)
            self.daemon = Daemon("the coordinator", command, self.lab.logs / "coordinator.log")

    def wait_for(self, switches: Mapping[str, Daemon]) -> None:
        """Waits until these switches hold what they should, if the coordinator is running."""
        names = set(switches)

        def are_in_sync() -> bool:
            for process in switches.values():
                process.check()
            known = self.switch_states()
            return bool(known) and all(one["in_sync"] for one in known if one["name"] in names)

        if self.daemon:
            self.daemon.wait_until(are_in_sync, seconds=60 + len(names))

    def wait_for_maps(self, names: set[str]) -> None:
        """Gives these switches' agents time to fetch the map. An earlier release's never will."""
        deadline = time.monotonic() + MAP_SECONDS
        while time.monotonic() < deadline and any(
            one["slow_path"] == "coordinator" and not one["slow_path_problem"]
            for one in self.switch_states()
            if one["name"] in names
        ):
            time.sleep(0.02)

    def switch_states(self) -> list[dict[str, Any]]:
        asked = subprocess.run(self.command("status", "--json"), capture_output=True, check=False)
        return list(json.loads(asked.stdout)["switches"]) if asked.stdout else []

    def stop(self) -> None:
        if self.daemon:
            self.daemon.stop()
        self.daemon = None

    def remove(self) -> None:
        self.stop()
        self.link.unlink(missing_ok=True)
        shutil.rmtree(self.state, ignore_errors=True)
