# Abilene, the Internet2 backbone, with its IGP weights.
name: abilene
switches:
  ST: {position: [-122.3, 47.6]}  # Seattle, host h1
  SV: {position: [-122.0, 37.4]}  # Sunnyvale, h2
  DN: {position: [-105.0, 39.7]}  # Denver, h3
  LA: {position: [-118.2, 34.1]}  # Los Angeles, h4
  HS: {position: [-95.4, 29.8]}   # Houston, h5
  KC: {position: [-94.6, 39.1]}   # Kansas City, h6
  IP: {position: [-86.2, 39.8]}   # Indianapolis, h7
  AT: {position: [-84.4, 33.7]}   # Atlanta, h8
  CH: {position: [-87.6, 41.9]}   # Chicago, h9
  NY: {position: [-74.0, 40.7]}   # New York, h10
  WA: {position: [-77.0, 38.9]}   # Washington, h11
links:
  - [ST, SV, 861]
  - [ST, DN, 2095]
  - [SV, LA, 366]
  - [SV, DN, 1295]
  - [LA, HS, 1893]
  - [DN, KC, 639]
  - [KC, HS, 902]
  - [KC, IP, 548]
  - [HS, AT, 1176]
  - [AT, IP, 587]
  - [IP, CH, 260]
  - [CH, NY, 700]
  - [NY, WA, 233]
  - [AT, WA, 846]
