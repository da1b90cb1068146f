"""Verifies and compares a fast-reroute scheme of your own. It needs no root.

graph = read_graph("net.yaml")
mine = Scheme("mine")
mine.add(at="a", to="c", hops=["c", "b"])
print(verify("net.yaml", mine, links=2)["dropped"])

Each function returns what its command prints with --json. Keyword arguments become its flags:
`links=2` is --links 2, and `nodes=True` is --nodes.
"""

from __future__ import annotations

import csv
import json
import os
import subprocess
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Union

__all__ = ["Scheme", "SchemeError", "cases", "compare", "load", "read_graph", "trace", "verify"]

_Path = Union[str, "os.PathLike[str]"]


class SchemeError(Exception):
    """p4reroute has refused a topology, a scheme or a flag."""


class Scheme:
    """Rules, each of which gives a switch an ordered list of next hops for one destination."""

    def __init__(self, name: str | None = None, promise: str | Iterable[str] = ()) -> None:
        """`promise`, such as "any 3 links", is checked before the rules are pushed to switches."""
        self.name = name
        self.promise = [promise] if isinstance(promise, str) else list(promise)
        self._rules: list[dict[str, Any]] = []

    def add(
        self,
        at: object,
        to: object,
        hops: Iterable[object],
        came_from: object = None,
        tag: int | None = None,
    ) -> None:
        """At the switch `at`, a packet for `to` takes the first of `hops` that is up. A hop is a
        neighbour, or a pair of a neighbour and the tag to set. With `came_from` or `tag`, the rule
        is only for packets from that neighbour, or with that tag."""
        if isinstance(hops, str):
            raise SchemeError(f"the hops are a list: write [{hops!r}]")
        rule: dict[str, Any] = {"at": str(at), "to": str(to)}
        if came_from is not None:
            rule["from"] = str(came_from)
        if tag is not None:
            rule["tag"] = int(tag)
        rule["next"] = [
            {"via": str(hop[0]), "tag": int(hop[1])} if isinstance(hop, tuple) else str(hop)
            for hop in hops
        ]
        self._rules.append(rule)

    def write(self, folder: _Path) -> Path:
        """Writes rules.json to a folder, which any command then takes as --tables."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        heading = json.dumps({"version": 1, "name": self.name, "promise": self.promise})[:-1]
        # With a rule on each line, an error can show the rule that is wrong.
        rules = ",\n".join(map(json.dumps, self._rules))
        staged = Path(folder, "rules.json.partial")
        staged.write_text(f'{heading}, "rules": [\n{rules}\n]}}\n', encoding="utf-8")
        staged.replace(Path(folder, "rules.json"))
        return Path(folder)


_Which = Union[Scheme, str, "os.PathLike[str]", None]
"""Your own scheme, the name of a built-in one, the `Path` of a folder of tables, or None for the
scheme that the topology file names."""


def read_graph(topology: _Path) -> Any:
    """The switches and links of any topology file, as a NetworkX graph with the switches' names.

    An edge has `weight`, `capacity` if it is stated, and `ports`: each end's port, by its name. The
    graph is a multigraph only if it has parallel links, and directed only if a weight or a capacity
    differs by direction."""
    import networkx

    exported = _json(["export", "--format=node-link", "--", os.fspath(topology)])
    graph = networkx.MultiDiGraph() if exported["directed"] else networkx.MultiGraph()
    graph.graph.update(exported["graph"])
    graph.add_nodes_from((node.pop("id"), node) for node in exported["nodes"])
    for link in exported["links"]:
        ends = [link.pop("source"), link.pop("target")]
        link["ports"] = dict(zip(sorted(ends), map(int, link.pop("p4reroute_ports").split())))
        graph.add_edge(*ends, **link)
    simple = networkx.DiGraph(graph) if graph.is_directed() else networkx.Graph(graph)
    return simple if simple.number_of_edges() == graph.number_of_edges() else graph


def verify(topology: _Path, scheme: _Which = None, **flags: Any) -> dict[str, Any]:
    """What becomes of every pair's packets under every failure. Lost packets raise no error."""
    return _report("verify", scheme, flags, topology)


def compare(topology: _Path, scheme: _Which = None, **flags: Any) -> dict[str, Any]:
    """Every built-in scheme side by side. Yours is the last of the result's `schemes`."""
    return _report("compare", scheme, flags, topology)


def load(topology: _Path, scheme: _Which = None, **flags: Any) -> dict[str, Any]:
    """How full the links get under every failure."""
    return _report("load", scheme, flags, topology)


def trace(
    topology: _Path,
    scheme: _Which,
    source: object,
    destination: object,
    failed_links: Iterable[tuple[object, object]] = (),
) -> dict[str, Any]:
    """One packet's path."""
    failures = [str(word) for ends in failed_links for word in ("--fail-link", *ends)]
    with _naming(scheme) as naming:
        operands = [os.fspath(topology), str(source), str(destination)]
        return _json(["trace", "--json", *naming, *failures, "--", *operands])


def cases(topology: _Path, scheme: _Which = None, **flags: Any) -> Iterator[dict[str, Any]]:
    """Each case of `verify`, as a row of its --cases. A number that a case lacks is None."""
    with tempfile.TemporaryDirectory(prefix="p4reroute-") as folder:
        path = Path(folder, "cases.csv")
        verify(topology, scheme, cases=path, **flags)
        with path.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                typed = ("hops", "cost", "stretch", "via_controller")
                yield {**row, **{key: json.loads(row[key] or "null") for key in typed}}


@contextmanager
def _naming(scheme: _Which) -> Iterator[list[str]]:
    """The flags that name a scheme, whose files last as long as the `with` block."""
    if isinstance(scheme, Scheme):
        with tempfile.TemporaryDirectory(prefix="p4reroute-") as folder:
            yield [f"--tables={scheme.write(folder)}"]
    elif isinstance(scheme, str):
        yield [f"--scheme={scheme}"]
    else:
        yield [f"--tables={os.fspath(scheme)}"] if scheme else []


def _report(command: str, scheme: _Which, flags: dict[str, Any], topology: _Path) -> dict[str, Any]:
    words = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in flags.items()
        if value is not None and value is not False
    ]
    with _naming(scheme) as naming:
        return _json([command, "--json", *naming, *words, "--", os.fspath(topology)])


def _json(arguments: list[str]) -> dict[str, Any]:
    program = os.environ.get("P4REROUTE", "p4reroute")
    done = subprocess.run([program, *arguments], capture_output=True, encoding="utf-8", check=False)
    if done.returncode not in (0, 1) or not done.stdout:
        raise SchemeError(done.stderr.strip() or f"p4reroute exited with {done.returncode}")
    for line in done.stderr.splitlines():
        if line.startswith("warning: "):
            warnings.warn(line[len("warning: ") :], stacklevel=4)
    return dict(json.loads(done.stdout))
