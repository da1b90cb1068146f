"""Arc-disjoint arborescences with the bouncing rule, as a scheme for p4reroute.

Chiesa and others, "On the Resiliency of Static Forwarding Tables", ToN 2017. In a k-connected
network, each destination has k spanning trees that share no directed link. A packet follows one.
At a dead link it bounces onto the tree that uses the same link in the other direction. If that
meets a dead link too, it gives both up and follows the next tree. The tag says which tree it was
following, and the neighbour that it came from shows whether it has bounced. Under k - 1 failures,
some tree's bounces all arrive, so every packet does.

p4reroute library lib
PYTHONPATH=lib python3 examples/own-scheme/arborescences.py examples/own-scheme/net.yaml trees
p4reroute verify examples/own-scheme/net.yaml --tables trees --links 3
"""

import sys

import networkx as nx
from p4reroute_schemes import Scheme, compare, read_graph, verify

Tree = dict[str, str]
"""Each switch's next hop."""


def arborescences(graph: nx.Graph, root: str, count: int) -> list[Tree]:
    """Grows one tree after another from the root, shortest paths first. A tree may take a directed
    link only if its switch keeps enough other ways to the root for the trees that are to come."""
    unused, trees = nx.DiGraph(graph), []
    for still_to_come in reversed(range(count)):
        tree: Tree = {}
        distance = {root: 0}
        while len(distance) < len(graph):
            candidates = [
                (distance[parent] + link["weight"], child, parent)
                for child, parent, link in unused.edges(data=True)
                if parent in distance and child not in distance
            ]
            for cost, child, parent in sorted(candidates):
                rest = nx.restricted_view(unused, [], [(child, parent)])
                if nx.edge_connectivity(rest, child, root) >= still_to_come:
                    unused.remove_edge(child, parent)
                    tree[child], distance[child] = parent, cost
                    break
        trees.append(tree)
    return trees


def hops_from(switch: str, first: int, trees: list[Tree]) -> list[tuple[str, int]]:
    """Each tree from `first` on, followed by its bounce, with the tag of that tree."""
    hops = []
    for step in range(len(trees)):
        tag = (first + step) % len(trees)
        parent = trees[tag][switch]
        hops.append((parent, tag))
        hops += [(other[switch], tag) for other in trees if other.get(parent) == switch]
    return hops


def bouncing(graph: nx.Graph) -> Scheme:
    count = nx.edge_connectivity(graph)
    scheme = Scheme("arborescences", promise=f"any {count - 1} links")
    for root in graph:
        trees = arborescences(graph, root, count)
        for switch in trees[0]:
            for tag in range(count):
                scheme.add(at=switch, to=root, tag=tag, hops=hops_from(switch, tag, trees))
                # A packet that comes in on another tree than its tag's has bounced onto that.
                for other in (tree for number, tree in enumerate(trees) if number != tag):
                    hops = [(other[switch], tag), *hops_from(switch, tag + 1, trees)]
                    for child in (child for child in other if other[child] == switch):
                        scheme.add(at=switch, to=root, came_from=child, tag=tag, hops=hops)
    return scheme


def main(topology: str, folder: str) -> None:
    graph = read_graph(topology)
    if graph.is_multigraph() or graph.is_directed() or not nx.is_connected(graph):
        sys.exit("this example needs a connected network, with no parallel or asymmetric links")
    scheme, links = bouncing(graph), nx.edge_connectivity(graph) - 1
    scheme.write(folder)

    found = verify(topology, scheme, links=links)
    print(f"Under any {links} links, {found['delivered']} of {found['cases']} cases arrive.")
    print(f"{'scheme':14} {'delivered':>9} {'stretch':>7} {'entries':>7}")
    for row in compare(topology, scheme, links=links, no_pairs=True)["schemes"]:
        share, stretch = row["k_links"]["percent"], row["mean_stretch"] or 1
        print(f"{row['scheme']:14} {share:8.2f}% {stretch:7.2f} {row['entries']:7}")


if __name__ == "__main__":
    main(*sys.argv[1:])
