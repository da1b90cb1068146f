"""Inserts what `compile --out FOLDER` wrote, and prints the seconds taken: ADDRESS FOLDER."""

import asyncio
import json
import sys
import time
from pathlib import Path
from typing import Any

import finsy

BATCH = 1000


def entry(described: dict[str, Any]) -> finsy.P4TableEntry:
    match = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in described["match"].items()
    }
    action = finsy.P4TableAction(described["action_name"], **described["action_params"])
    return finsy.P4TableEntry(described["table"], match=finsy.P4TableMatch(match), action=action)


async def main(address: str, folder: str) -> None:
    entries = json.loads(Path(folder, "a-runtime.json").read_text())["table_entries"]
    options = finsy.SwitchOptions(initial_election_id=1 << 126)
    async with finsy.Switch("a", address, options) as switch:
        start = time.perf_counter()
        for first in range(0, len(entries), BATCH):
            await switch.insert([entry(one) for one in entries[first : first + BATCH]])
        print(time.perf_counter() - start)


asyncio.run(main(*sys.argv[1:]))
