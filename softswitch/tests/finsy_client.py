"""finsy, which shares no code with us, programs the switch at argv[1] and reads it back."""

import asyncio
import sys
from pathlib import Path

import finsy

COMPILED = Path(sys.argv[2])


def prefix(address, destination):
    return finsy.P4TableEntry(
        "ipv6_prefix" if ":" in address else "ipv4_prefix",
        match=finsy.P4TableMatch(address=address),
        action=finsy.P4TableAction("set_destination", destination=destination, edge_port=500),
    )


async def read(switch, wanted):
    found = [entity async for entity in switch.read(wanted)]
    return sorted(entity.encode(switch.p4info).SerializeToString() for entity in found)


async def main():
    options = finsy.SwitchOptions(
        p4info=COMPILED / "p4reroute.p4info.txtpb", p4blob=COMPILED / "p4reroute.json", device_id=7
    )
    async with finsy.Switch("primary", sys.argv[1], options) as switch:
        assert switch.is_primary
        entries = [prefix("10.0.0.0/8", 1), prefix("10.1.0.0/16", 2), prefix("2001:db8::/32", 300)]
        await switch.insert(entries)
        entries[1] = prefix("10.1.0.0/16", 9)
        await switch.modify([entries[1]])
        await switch.delete([entries.pop(0)])
        written = sorted(entry.encode(switch.p4info).SerializeToString() for entry in entries)
        assert await read(switch, finsy.P4TableEntry()) == written

        try:
            await switch.insert([prefix("10.2.0.0/16", 1), entries[0]])
        except finsy.P4ClientError as error:
            codes = {index: detail.canonical_code for index, detail in error.details.items()}
            assert codes == {1: finsy.GRPCStatusCode.ALREADY_EXISTS}, codes
        else:
            raise AssertionError("a duplicate was accepted")
        assert len(await read(switch, finsy.P4TableEntry("ipv4_prefix"))) == 2
        assert len(await read(switch, finsy.P4CounterEntry("dropped"))) == 16

        # A second client learns the program from the switch.
        async with finsy.Switch("backup", sys.argv[1], finsy.SwitchOptions(device_id=7)) as backup:
            assert not backup.is_primary
            assert len(await read(backup, finsy.P4TableEntry("ipv6_prefix"))) == 1


asyncio.run(asyncio.wait_for(main(), 60))
