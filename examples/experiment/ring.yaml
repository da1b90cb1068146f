# A ring whose way round is slower than the direct link from a to b.
links:
  - {endpoints: [a, b], rate: 20Mbit}
  - {endpoints: [b, c], rate: 10Mbit}
  - {endpoints: [c, d], rate: 10Mbit}
  - {endpoints: [d, a], rate: 10Mbit}
