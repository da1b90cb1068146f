"""Plots TCP's throughput across a cut under two schemes. It needs root, iperf3 and matplotlib.

p4reroute library lib
sudo PYTHONPATH=lib python3 examples/experiment/throughput.py throughput.png
"""

import json
import sys
import time
from pathlib import Path

from matplotlib.figure import Figure
from p4reroute_lab import Lab

CUT, RESTORE, END = 2, 4, 6


def measure(scheme: str) -> tuple[list[float], list[float]]:
    """Seconds, and the Mbit/s that h2 received up to each."""
    with Lab(Path(__file__).with_name("ring.yaml"), scheme=scheme) as lab:
        server = lab.start("h2", "iperf3", "--server", "--one-off", "--json", "--interval", "0.2")
        while "5201" not in lab.run("h2", "ss", "--listening", "--tcp", "--numeric"):
            time.sleep(0.05)
        lab.start("h1", "iperf3", "--client", lab.address("h2"), "--time", str(END))
        time.sleep(CUT)
        lab.fail("a", "b")
        time.sleep(RESTORE - CUT)
        lab.restore("a", "b")
        report = json.loads(server.communicate()[0])
        print(f"{scheme}: a repaired {lab.counters()['a']['repaired']}")
    sums = [interval["sum"] for interval in report["intervals"]]
    return [one["end"] for one in sums], [one["bits_per_second"] / 1e6 for one in sums]


figure = Figure(figsize=(7, 3.5), layout="tight")
axes = figure.subplots()
axes.axvspan(CUT, RESTORE, color="0.92", label="a-b is cut")
for name in ("fcp", "lfa"):
    axes.plot(*measure(name), label=name)
axes.set(xlabel="seconds", ylabel="Mbit/s", ylim=(0, None))
axes.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "throughput.png")
