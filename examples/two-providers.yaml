# A customer with two providers, after Figures 6(b) and 7 of the e-cycle paper. T stands for the
# rest of the Internet, and knows nothing of the cycle.
#
#   p4reroute trace examples/two-providers.yaml R2 R3 --fail-link R2 R3
#   p4reroute trace examples/two-providers.yaml R3 R6 --fail-link R2 R3
#   p4reroute trace examples/two-providers.yaml R6 R3 --fail-node R2
name: two-providers
scheme: ecycle
switches:
  R1: {as: 65001}
  R2: {as: 65001}
  R3: {as: 65002}
  R4: {as: 65003}
  R5: {as: 65001}
  R6: {as: 65001}
  T: {as: 65000}
links:
  - [R1, R2]
  - [R2, R6]
  - [R6, R5]
  - [R5, R1]
  - {endpoints: [R2, R3], relationship: customer-provider, capacity: 10}
  - {endpoints: [R1, R4], relationship: customer-provider, capacity: 10}
  - {endpoints: [R3, T], relationship: customer-provider}
  - {endpoints: [R4, T], relationship: customer-provider}
