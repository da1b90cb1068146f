# promtool test rules alerts-test.yaml

rule_files: [alerts.yaml]

# Each alert is silent at first, and fires once its cause has lasted.
tests:
  - interval: 1m
    input_series:
      - {series: 'p4reroute_leader', values: 0x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteNoLeader, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteNoLeader
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No coordinator leads, so long failures are not followed.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_store_up', values: 0x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteStoreFailing, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteStoreFailing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The state cannot be stored, so no map can change.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_move_seconds', values: 0+60x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteMoveStuck, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteMoveStuck
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A move to a new map has not finished. See p4reroute status.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_problems', values: 1x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteNeedsOperator, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteNeedsOperator
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The coordinator needs an operator. See p4reroute status.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_switch_in_sync{switch="a"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteSwitchOutOfSync, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteSwitchOutOfSync
        exp_alerts:
          - exp_labels: {severity: warning, switch: a}
            exp_annotations:
              summary: A switch does not hold what it should.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_switch_armed{switch="a"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteSwitchUnarmed, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteSwitchUnarmed
        exp_alerts:
          - exp_labels: {severity: critical, switch: a}
            exp_annotations:
              summary: A switch would not notice a failure on every port.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_failed_links', values: 1x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteLinkDown, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteLinkDown
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A link is down.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_unprotected_links', values: 1 3x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteProtectionLost, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteProtectionLost
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More links are unprotected than earlier in the day.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_exit_down{exit="upstream1"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteExitDown, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteExitDown
        exp_alerts:
          - exp_labels: {severity: warning, exit: upstream1}
            exp_annotations:
              summary: The exit upstream1 is down.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_prefix_without_exit{prefix="0.0.0.0/0"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4reroutePrefixWithoutExit, exp_alerts: []}
      - eval_time: 10m
        alertname: P4reroutePrefixWithoutExit
        exp_alerts:
          - exp_labels: {severity: critical, prefix: 0.0.0.0/0}
            exp_annotations:
              summary: Traffic for 0.0.0.0/0 is lost, because all its exits are down.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_routes_left_out', values: 7x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteRoutesLeftOut, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteRoutesLeftOut
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The switches' tables are full, and 7 routes are left out.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_bgp_peer_up{peer="192.0.2.1"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteBgpPeerDown, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteBgpPeerDown
        exp_alerts:
          - exp_labels: {severity: warning, peer: 192.0.2.1}
            exp_annotations:
              summary: The BGP session with 192.0.2.1 is down.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_bgp_peer_unresolved_routes{peer="192.0.2.1"}', values: 3x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteNextHopUnknown, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteNextHopUnknown
        exp_alerts:
          - exp_labels: {severity: warning, peer: 192.0.2.1}
            exp_annotations:
              summary: Routes from 192.0.2.1 have a next hop that is no host.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_link_lossy{a="DN",b="KC"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteLinkLossy, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteLinkLossy
        exp_alerts:
          - exp_labels: {severity: warning, a: DN, b: KC}
            exp_annotations:
              summary: The link DN - KC loses frames.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_link_congestion_ratio{from="DN",to="KC"}', values: 0.2x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteLinkCongested, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteLinkCongested
        exp_alerts:
          - exp_labels: {severity: warning, from: DN, to: KC}
            exp_annotations:
              summary: A full queue drops frames from DN to KC.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_link_damped{a="DN",b="KC"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteLinkFlapping, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteLinkFlapping
        exp_alerts:
          - exp_labels: {severity: warning, a: DN, b: KC}
            exp_annotations:
              summary: The link DN - KC flaps, and is damped.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_link_round_trip_seconds{a="DN",b="KC"}', values: 0.01 0.05x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteLinkSlower, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteLinkSlower
        exp_alerts:
          - exp_labels: {severity: warning, a: DN, b: KC}
            exp_annotations:
              summary: The round trip of DN - KC has more than doubled.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_port_miscabled{switch="DN",port="1",leads_to="SV:2"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4reroutePortMiscabled, exp_alerts: []}
      - eval_time: 10m
        alertname: P4reroutePortMiscabled
        exp_alerts:
          - exp_labels: {severity: critical, switch: DN, port: "1", leads_to: "SV:2"}
            exp_annotations:
              summary: Port 1 of DN wrongly leads to SV:2.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_switch_cut_off{switch="DN"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteSwitchCutOff, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteSwitchCutOff
        exp_alerts:
          - exp_labels: {severity: critical, switch: DN}
            exp_annotations:
              summary: Traffic for DN is lost, because no link leads to it.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_bfd_neighbor_up{switch="DN",neighbor="upstream1"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteBfdNeighborDown, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteBfdNeighborDown
        exp_alerts:
          - exp_labels: {severity: warning, switch: DN, neighbor: upstream1}
            exp_annotations:
              summary: The neighbour upstream1 of DN is down.
  - interval: 1m
    input_series:
      - {series: 'p4reroute_bfd_neighbor_has_echoed{switch="DN",neighbor="upstream1"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: P4rerouteBfdNeighborUnwatched, exp_alerts: []}
      - eval_time: 10m
        alertname: P4rerouteBfdNeighborUnwatched
        exp_alerts:
          - exp_labels: {severity: warning, switch: DN, neighbor: upstream1}
            exp_annotations:
              summary: The neighbour upstream1 of DN has never echoed BFD.
