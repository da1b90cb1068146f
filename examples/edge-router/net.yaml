# Two switches, whose edge ports both have a way to the switch's own Linux. `run` starts it all.
name: edge-router
links:
  - ["border:1", "access:1"]
hosts:
  upstream: {switch: border, port: 2, linux_port: 3, ip: 192.0.2.1/30, gateway: 192.0.2.2}
  desk: {switch: access, port: 2, linux_port: 3, ip: 198.51.100.1/24}
bgp:
  asn: 65000
  # FRRouting on the switch `border`, at its management address.
  peers: [{address: 192.168.0.2, asn: 65000, announce: true, next_hop: 192.168.0.1}]
