# A ring in which only three nodes are ours. With a-b cut, a tunnels across old1 and old2 to c.
name: partial
switches:
  a:
  b:
  c:
  old1: {legacy: true}
  old2: {legacy: true}
links:
  - [a, b]
  - [b, c, 3]
  - [c, old2]
  - [old2, old1]
  - [old1, a]
