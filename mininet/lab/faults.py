"""Parses and runs the prompt's `fail` and `restore` commands."""

from __future__ import annotations

import shlex
from dataclasses import dataclass, field

from .failures import Direction, Failures
from .processes import LabError

FAIL_USAGE = (
    "usage: fail [A B]... [--srlg NAME]... [--silent | --loss PERCENT | --flap SECONDS] [--one-way]"
)
RESTORE_USAGE = "usage: restore [A B]... [--srlg NAME]..."
SHORTEST_PERIOD, LONGEST_PERIOD = 0.02, 3600


@dataclass
class Words:
    pairs: list[tuple[str, str]] = field(default_factory=list)
    risk_groups: list[str] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def of(line: str, usage: str, flags: tuple[str, ...], with_value: tuple[str, ...]) -> Words:
        """Parses a command's arguments. Any word that is not a known option is a node's name."""
        found, nodes, rest = Words(), [], iter(shlex.split(line))
        for word in rest:
            name, has_value, value = word.partition("=")
            if word in flags:
                found.options[word] = ""
            elif name in (*with_value, "--srlg"):
                value = value if has_value else next(rest, "")
                if name == "--srlg":
                    found.risk_groups.append(value)
                else:
                    found.options[name] = value
            else:
                nodes.append(word)
        if len(nodes) % 2 or not (nodes or found.risk_groups):
            raise LabError(usage)
        found.pairs = list(zip(nodes[::2], nodes[1::2]))
        return found

    def number(self, option: str, unit: str, least: float, most: float) -> float:
        text = self.options[option]
        try:
            number = float(text[: -len(unit)] if text.endswith(unit) else text)
        except ValueError:
            number = float("nan")
        if not least <= number <= most:
            raise LabError(f"{option} takes {least} to {most} {unit}, and not {text!r}")
        return number


def fail(failures: Failures, line: str) -> None:
    words = Words.of(line, FAIL_USAGE, ("--silent", "--one-way"), ("--loss", "--flap"))
    kinds, one_way = set(words.options) - {"--one-way"}, "--one-way" in words.options
    if len(kinds) > 1 or (one_way and ("--flap" in kinds or words.risk_groups)):
        raise LabError(FAIL_USAGE)
    directions = failures.to_fail(words.pairs)
    for name in words.risk_groups:
        taken = failures.failed_cables | {direction.cable for direction in directions}
        directions += [Direction(it, 0) for it in failures.in_risk_group(name) if it not in taken]
    cables = [direction.cable for direction in directions]

    if "--loss" in kinds:
        failures.lose(directions, words.number("--loss", "%", 0, 100), one_way)
    elif "--flap" in kinds:
        failures.flap(cables, words.number("--flap", "s", SHORTEST_PERIOD, LONGEST_PERIOD))
    elif kinds or one_way:
        failures.silence(directions, one_way)
    else:
        failures.cut(cables)


def restore(failures: Failures, line: str) -> None:
    words = Words.of(line, RESTORE_USAGE, (), ())
    in_groups = [cable for name in words.risk_groups for cable in failures.in_risk_group(name)]
    failures.restore(list(dict.fromkeys(failures.to_restore(words.pairs) + in_groups)))
