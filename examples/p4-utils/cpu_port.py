"""The switch of p4-utils, with a CPU port for P4Runtime's packets."""

from __future__ import annotations

from p4utils.mininetlib.node import P4RuntimeSwitch


class Switch(P4RuntimeSwitch):
    def add_target_arguments(self) -> list[str]:
        return [*super().add_target_arguments(), "--cpu-port 510"]
