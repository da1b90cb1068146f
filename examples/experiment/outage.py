"""Plots how long a cut interrupts a flow, by scheme. It needs root and matplotlib.

p4reroute library lib
sudo PYTHONPATH=lib python3 examples/experiment/outage.py outage.png
"""

import sys
import time
from pathlib import Path

from matplotlib.figure import Figure
from p4reroute_lab import Lab

SCHEMES = ("fcp", "fir", "ti-lfa", "none")
CUTS = (("carrier lost", False), ("silent", True))


def outage_ms(lab: Lab, silent: bool) -> float:
    with lab.flow("h1", "h2") as flow:
        time.sleep(0.2)
        lab.fail("a", "b", silent=silent)
        time.sleep(1)
    lab.restore("a", "b")
    return float(flow["outage_ms"])


outages = []
for scheme in SCHEMES:
    with Lab(Path(__file__).with_name("ring.yaml"), scheme=scheme) as lab:
        lab.command("stop-controller")
        outages.append([outage_ms(lab, silent) for _, silent in CUTS])
    print(scheme, outages[-1])

figure = Figure(figsize=(7, 3), layout="tight")
for column, axes in enumerate(figure.subplots(1, 2, sharey=True)):
    axes.bar_label(axes.bar(SCHEMES, [row[column] for row in outages]), fmt="%.1f")
    axes.set(title=CUTS[column][0], ylabel="outage, ms", yscale="symlog", ylim=(0, 5000))
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "outage.png")
