name: lab
topology:
  nodes: {a: {kind: linux}, b: }
  links:
    - endpoints: [a:uplink, b:e1-5]
    - type: veth
      endpoints: [{node: a, interface: eth1}, {node: b, interface: e2-5}]
      mtu: 9000
    - endpoints: [a:eth9, host:tap]
    - {type: dummy, endpoint: {node: a, interface: eth8}}
