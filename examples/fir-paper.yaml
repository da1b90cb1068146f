# Figure 1 of "Failure Insensitive Routing for Ensuring Service Availability".
#
# A detour:  p4reroute trace examples/fir-paper.yaml 1 6 --fail-link 2 5
# A loop:    p4reroute trace examples/fir-paper.yaml 1 6 --fail-link 2 5 --fail-link 4 6
name: fir-paper
scheme: fir
switches: [1, 2, 3, 4, 5, 6]
links:
  - [1, 2, 1]
  - [1, 3, 2]
  - [1, 4, 3]
  - [2, 5, 1]
  - [3, 5, 1]
  - [4, 6, 3]
  - [5, 6, 1]
