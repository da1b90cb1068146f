# A ring whose detours are longer than a source route's header, with two shortcuts that not every
# switch has heard of.
#
#   p4reroute trace examples/long-ring.yaml a g
#   p4reroute trace examples/long-ring.yaml b g
#   p4reroute trace examples/long-ring.yaml a b --fail-link a b
name: long-ring
scheme: sr-fcp
links:
  - [a, b]
  - [b, c]
  - [c, d]
  - [d, e]
  - [e, f]
  - [f, g]
  - [g, h]
  - [h, i]
  - [i, j]
  - [j, k]
  - [k, l]
  - [l, a]
  - {endpoints: [b, g], unknown_to: [a, l]}
  - {endpoints: [d, j], unknown_to: [a, c, e, h]}
