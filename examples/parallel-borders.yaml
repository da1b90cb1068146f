# A customer with two links to one provider, after Figure 6(a) of the e-cycle paper.
#
#   p4reroute trace examples/parallel-borders.yaml R2 R4 --fail-link R2 R4
name: parallel-borders
scheme: ecycle
switches:
  R1: {as: 65001}
  R2: {as: 65001}
  R3: {as: 65002}
  R4: {as: 65002}
links:
  - [R1, R2]
  - [R1, R2]
  - [R3, R4]
  - [R3, R4]
  - {endpoints: [R1, R3], relationship: customer-provider}
  - {endpoints: [R2, R4], relationship: customer-provider}
