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
