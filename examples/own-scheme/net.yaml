# Eight switches in a ring, each also joined to the next but one. No three links can split them.
name: eight
links:
  - [a, b]
  - [b, c]
  - [c, d]
  - [d, e]
  - [e, f]
  - [f, g]
  - [g, h]
  - [h, a]
  - [a, c]
  - [b, d]
  - [c, e]
  - [d, f]
  - [e, g]
  - [f, h]
  - [g, a]
  - [h, b]
