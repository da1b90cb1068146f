module: [ospf]
nodes: {a: , b: , c: {device: frr}}
links:
- a
- a-b
- {b: {ospf.cost: 7}, c: {ifindex: 9}, ospf: {cost: 3}}
- group: lan
  ospf.cost: 2
  members: [[a, b, c]]
