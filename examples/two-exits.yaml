# Two ways out of one network, after Figure 11 of the FCP paper.
#
#   p4reroute trace examples/two-exits.yaml R2 0.0.0.0/0
#   p4reroute trace examples/two-exits.yaml R2 0.0.0.0/0 --fail-link E1 upstream1
#   p4reroute trace examples/two-exits.yaml R2 0.0.0.0/0 --fail-node E1
name: two-exits
links:
  - [E1, R1]
  - [R1, R2]
  - [R2, E2, 3]
  - [E1, E2, 9]
hosts:
  h1: {switch: R1}
  h2: {switch: R2}
  upstream1: {switch: E1}
  upstream2: {switch: E2}
prefixes:
  - {prefix: 0.0.0.0/0, via: [upstream1, upstream2]}
  - {prefix: "::/0", via: [upstream1, upstream2]}
