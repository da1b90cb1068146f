# Prometheus alerts for one network's `p4reroute serve --metrics`. Add this file to `rule_files`.

groups:
  - name: p4reroute
    rules:
      - alert: P4rerouteNoLeader
        expr: absent(p4reroute_leader == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No coordinator leads, so long failures are not followed.
      - alert: P4rerouteStoreFailing
        expr: p4reroute_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The state cannot be stored, so no map can change.
      - alert: P4rerouteMoveStuck
        expr: p4reroute_move_seconds > 120
        labels: {severity: warning}
        annotations:
          summary: A move to a new map has not finished. See p4reroute status.
      - alert: P4rerouteNeedsOperator
        expr: p4reroute_problems > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The coordinator needs an operator. See p4reroute status.
      - alert: P4rerouteSwitchOutOfSync
        expr: p4reroute_switch_in_sync == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A switch does not hold what it should.
      - alert: P4rerouteSwitchUnarmed
        expr: p4reroute_switch_armed == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A switch would not notice a failure on every port.
      - alert: P4rerouteLinkDown
        expr: p4reroute_failed_links > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A link is down.
      - alert: P4rerouteProtectionLost
        expr: p4reroute_unprotected_links > min_over_time(p4reroute_unprotected_links[1d])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: More links are unprotected than earlier in the day.
      - alert: P4rerouteExitDown
        expr: p4reroute_exit_down == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The exit {{ $labels.exit }} is down.
      - alert: P4reroutePrefixWithoutExit
        expr: p4reroute_prefix_without_exit == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: Traffic for {{ $labels.prefix }} is lost, because all its exits are down.
      - alert: P4rerouteRoutesLeftOut
        expr: p4reroute_routes_left_out > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The switches' tables are full, and {{ $value }} routes are left out.
      - alert: P4rerouteBgpPeerDown
        expr: p4reroute_bgp_peer_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The BGP session with {{ $labels.peer }} is down.
      - alert: P4rerouteNextHopUnknown
        expr: p4reroute_bgp_peer_unresolved_routes > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Routes from {{ $labels.peer }} have a next hop that is no host.
      - alert: P4rerouteLinkLossy
        expr: p4reroute_link_lossy == 1
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: The link {{ $labels.a }} - {{ $labels.b }} loses frames.
      - alert: P4rerouteLinkCongested
        expr: p4reroute_link_congestion_ratio > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A full queue drops frames from {{ $labels.from }} to {{ $labels.to }}.
      - alert: P4rerouteLinkFlapping
        expr: p4reroute_link_damped == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The link {{ $labels.a }} - {{ $labels.b }} flaps, and is damped.
      - alert: P4rerouteLinkSlower
        expr: >-
          p4reroute_link_round_trip_seconds
          > 0.005 + 2 * min_over_time(p4reroute_link_round_trip_seconds[1d])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The round trip of {{ $labels.a }} - {{ $labels.b }} has more than doubled.
      - alert: P4reroutePortMiscabled
        expr: p4reroute_port_miscabled == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: Port {{ $labels.port }} of {{ $labels.switch }} wrongly leads to {{ $labels.leads_to }}.
      - alert: P4rerouteSwitchCutOff
        expr: p4reroute_switch_cut_off == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: Traffic for {{ $labels.switch }} is lost, because no link leads to it.
      - alert: P4rerouteBfdNeighborDown
        expr: p4reroute_bfd_neighbor_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The neighbour {{ $labels.neighbor }} of {{ $labels.switch }} is down.
      - alert: P4rerouteBfdNeighborUnwatched
        expr: p4reroute_bfd_neighbor_has_echoed == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The neighbour {{ $labels.neighbor }} of {{ $labels.switch }} has never echoed BFD.
