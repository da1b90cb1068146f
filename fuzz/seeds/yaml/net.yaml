
version: 1
name: square
scheme: ecycle
ecmp: false
depth: 3
protect: link
switches:
  a: {address: "192.0.2.1:50001", device_id: 7, target: bmv2}
  b: {position: [-9.1, 38.75]}
  c:
links:
  - [a, b]
  - ["b:4", c, 10]
  - endpoints: ["a:7", c]
    weight: [5, 8]
    srlg: [duct-4]
hosts:
  h1: {switch: a, ip: 192.168.0.254/24}
  h2: {switch: a, port: 9, ip: ["2001:db8::2"], mac: "08:00:00:00:01:11"}
prefixes:
  - {prefix: 0.0.0.0/0, via: [h1]}
cycles:
  - [a, b, c]
pins:
  - {at: a, to: c, via: b}
