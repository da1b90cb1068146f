# Source routes under policy. When A loses its link to D, it tries its provider P, and a way on
# through Q. But P allows only its best route, which is back through A. So that counts as a
# second failure, and the packet goes through A's other provider.
#
#   p4reroute trace examples/policy.yaml A D --fail-link A D
name: policy
scheme: sr-fcp
ases:
  20: {routes: 1}
switches:
  A: {as: 10}
  P: {as: 20}
  Q: {as: 30}
  R: {as: 40}
  D: {as: 50}
links:
  - {endpoints: [D, A], relationship: customer-provider}
  - {endpoints: [D, Q], relationship: customer-provider}
  - {endpoints: [A, P], relationship: customer-provider}
  - {endpoints: [A, R], relationship: customer-provider, weight: 5}
  - {endpoints: [P, Q], relationship: peer}
  - {endpoints: [R, Q], relationship: peer}
