# Abilene, the Internet2 backbone, with its IGP weights.
name: abilene
switches:
  ST:  # Seattle, host h1
  SV:  # Sunnyvale, h2
  DN:  # Denver, h3
  LA:  # Los Angeles, h4
  HS:  # Houston, h5
  KC:  # Kansas City, h6
  IP:  # Indianapolis, h7
  AT:  # Atlanta, h8
  CH:  # Chicago, h9
  NY:  # New York, h10
  WA:  # Washington, h11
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
