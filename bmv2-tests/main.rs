//! Real packets through the real pipeline, programmed by the real binary. Every test runs on the
//! built-in switch and in the kernel, and on BMv2 too where that is installed.
//!
//! A test that makes interfaces has a network namespace to itself.

mod agent;
mod arming;
mod bgp;
#[path = "../p4src/tools/cache.rs"]
mod cache;
mod captures;
mod ccp;
mod changes;
mod deploy;
mod detection;
mod differential;
mod domains;
mod edge;
mod etcd;
mod experiments;
mod faults;
mod features;
mod installations;
mod kernel;
mod lab;
mod lab_faults;
mod load;
mod maintenance;
mod manual;
mod maps;
mod numbers;
mod own_tables;
mod page;
mod probe;
mod programs;
mod push;
mod repair;
mod risk_groups;
mod router;
mod routes;
mod runner;
mod serve;
mod slow_path;
mod source_routes;
mod support;
mod transport;
mod upgrades;
mod wires;

use libtest_mimic::{Arguments, Completion, Trial};

use crate::support::machine::{self, Need};
use crate::support::switches::Target::{self, Bmv2, Builtin, Xdp};
use crate::support::turns::{self, Load, Turn};

/// Lists test functions, under the switches that they run on and what else they need.
macro_rules! trials {
    ($($targets:expr, $needs:expr => [$($test:path),* $(,)?]),* $(,)?) => {{
        let mut trials = Vec::new();
        $(for target in $targets {
            trials.extend([$(trial(stringify!($test), target, &$needs, $test)),*]);
        })*
        trials
    }};
}

fn trial(name: &str, target: Target, needs: &[Need], test: fn(Target)) -> Trial {
    let mut needs = needs.to_vec();
    match target {
        Builtin => {}
        Bmv2 => needs.extend([Need::Bmv2, Need::Namespaces]),
        Xdp => needs.extend([Need::Xdp, Need::Namespaces]),
    }
    // CI can install all that a test needs, but for these.
    let beyond_ci =
        [Need::P4c, Need::Bmv2, Need::Tutorials, Need::P4Utils, Need::OldBinary, Need::Soak];
    let is_required = !needs.iter().any(|need| beyond_ci.contains(need))
        && std::env::var_os("REQUIRE_LAB_TESTS").is_some();
    let load = if needs.contains(&Need::WholeMachine) {
        Load::WholeMachine
    } else if needs.iter().any(|need| matches!(need, Need::Mininet | Need::Etcd)) {
        Load::Lab
    } else {
        Load::Light
    };
    let name = format!("{}::{name}", target.name());
    Trial::ignorable_test(name.clone(), move || {
        let turn = Turn::wait_for(load);
        match machine::lacks(&needs) {
            Some(reason) if is_required => return Err(reason.into()),
            Some(reason) => return Ok(Completion::ignored_with(reason)),
            None if needs.contains(&Need::Soak) => machine::isolated(move || test(target)),
            None if needs.is_empty() => turn.run(&name, move || test(target)),
            None => turn.run(&name, move || machine::isolated(move || test(target))),
        }
        Ok(Completion::Completed)
    })
}

fn main() {
    let trials = trials! {
        [Builtin], [Need::Namespaces] => [
            agent::reports_every_port_at_start_on_change_and_periodically,
            agent::reports_a_cut_that_was_lost_in_a_burst_of_other_events,
        ],
        [Builtin], [] => [
            page::every_scheme_has_the_hops_that_trace_prints,
            page::bad_requests_and_foreign_names_are_refused,
            page::paths_keep_clear_of_a_link_that_has_left_the_map,
            bgp::added::a_route_that_cannot_be_is_refused_with_the_reason,
        ],
        [Builtin], [Need::Namespaces] => [
            bgp::safety::a_bad_peer_costs_only_its_own_routes_or_session,
            bgp::safety::a_peers_routes_outlast_its_restart_for_as_long_as_it_has_asked,
            bgp::safety::a_publish_changes_the_peers_and_leaves_the_other_sessions_up,
            bgp::safety::a_learned_prefix_whose_exits_are_all_down_is_named,
            bgp::safety::a_switch_that_restarts_gets_a_large_table_back,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces] => [
            bgp::safety::a_restart_keeps_the_routes_until_every_peer_has_sent_its_table,
            bgp::safety::a_full_table_keeps_the_shortest_prefixes_and_names_the_others,
            bgp::safety::routes_that_never_stop_changing_hold_no_move_up_and_lose_no_packet,
        ],
        [Builtin], [Need::Namespaces, Need::Bird] => [
            bgp::routers::an_internal_peer_with_the_password_sends_several_paths,
            bgp::routers::a_peer_without_the_password_gets_no_connection,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet, Need::Frr, Need::Bird] => [
            bgp::routers::two_upstreams_come_withdraw_fail_and_go,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet, Need::Frr, Need::Dhcp] => [
            router::edge_ports::the_example_has_frrouting_bfd_and_dnsmasq_on_a_switch,
        ],
        [Builtin, Xdp], [Need::Namespaces, Need::WholeMachine] => [
            router::edge_ports::a_flood_towards_linux_is_limited_and_spares_its_neighbours_frames,
        ],
        [Builtin], [Need::Namespaces, Need::Browser] => [
            page::clicks_fail_links_and_show_detours_and_charts,
            page::links_are_coloured_by_their_load,
            page::names_stay_text,
            page::three_hundred_switches_without_coordinates_lie_apart,
            page::the_coordinators_page_follows_links_counters_and_maps,
            page::the_search_acts_only_when_confirmed,
            page::a_breach_of_policy_is_shown_and_explains_the_advice,
            page::a_scene_keeps_its_meaning_in_old_urls_after_back_and_in_another_file,
            page::a_crowded_region_of_a_map_keeps_its_order,
            page::the_page_outlasts_errors_a_freeze_and_a_restart_with_another_topology,
        ],
        [Builtin], [Need::Namespaces, Need::Browser, Need::Etcd] => [
            page::a_standbys_page_says_so_and_draws_the_network_once_it_leads,
        ],
        [Builtin], [Need::Namespaces, Need::Browser, Need::Mininet] => [
            page::the_labs_page_shows_real_traffic_and_faults,
            page::the_labs_page_marks_a_congested_link_and_a_flapping_one,
        ],
        [Bmv2, Xdp], [] => [
            differential::both_switches_do_the_same_with_seeded_frames,
        ],
        [Xdp], [] => [
            kernel::compiler::our_program_does_the_same_with_random_entries,
            kernel::compiler::random_programs_do_the_same,
            kernel::running::every_scheme_forwards_and_repairs_with_the_processes_stopped,
            kernel::running::a_restart_loses_no_packet_and_keeps_entries_and_port_states,
            kernel::running::what_cannot_be_compiled_runs_in_the_interpreter,
            kernel::starting::each_obstacle_is_named_with_what_to_do,
            kernel::starting::it_runs_natively_where_every_port_can,
            kernel::starting::the_log_says_what_the_interpreter_does_and_why,
        ],
        [Bmv2], [] => [
            transport::tls_and_mutual_tls_work_with_bmv2s_own,
        ],
        [Bmv2, Xdp], [Need::P4c] => [
            features::both_switches_do_the_same_with_an_ordinary_program,
        ],
        [Builtin, Bmv2, Xdp], [] => [
            repair::fir_takes_the_traced_path_for_every_link_of_abilene,
            repair::fcp_takes_the_traced_path_for_every_link_of_abilene,
            repair::ecycle_takes_the_traced_path_for_every_link_of_abilene,
            repair::ccp_takes_the_traced_path_for_every_link_of_abilene,
            repair::ti_lfa_takes_the_traced_path_for_every_link_of_abilene,
            repair::not_via_takes_the_traced_path_for_every_link_of_abilene,
            repair::every_switch_of_abilene_is_survived_where_promised,
            repair::remote_lfa_tunnels_round_a_ring,
            repair::packets_for_a_dead_switch_are_dropped_at_its_second_neighbour,
            repair::every_scheme_goes_as_traced_under_double_failures,
            repair::flows_spread_over_equal_paths_and_leave_dead_ones,
            repair::the_flows_of_a_dead_next_hop_spread_over_the_others_and_no_other_moves,
            repair::without_ecmp_all_flows_take_one_path,
            repair::pinned_routes_are_followed_and_protected,
            repair::fcp_gets_past_several_dead_ports_and_then_asks_the_controller,
            repair::the_ttl_ends_firs_double_failure_loop,
            risk_groups::a_second_repair_leads_round_a_group_wherever_it_is_met_again,
            load::each_links_packets_and_the_switches_counters_are_as_load_says,
            ccp::sunnyvale_and_denver_carry_the_papers_costs,
            ccp::without_costs_the_same_packet_loops,
            ccp::the_coordinator_withdraws_and_restores_a_link_in_place,
            source_routes::routes_from_differing_maps_arrive_and_long_ones_go_in_segments,
            source_routes::a_route_that_policy_forbids_is_a_failure,
            domains::a_prefix_moves_to_its_other_exit_under_every_scheme,
            domains::a_border_link_is_protected_by_its_parallel_link,
            domains::a_border_link_or_switch_is_protected_by_a_tunnel_to_another_provider,
            edge::hosts_cannot_send_repair_headers_or_port_events,
            edge::the_cpu_port_can_send_port_events,
            edge::the_gateway_answers_arp_and_neighbour_solicitation,
            edge::what_cannot_be_routed_is_dropped_and_counted,
            edge::a_default_route_installs_reads_back_and_loses_to_longer_prefixes,
            edge::every_checksum_is_adjusted_correctly,
            router::filter::each_fault_is_counted_by_its_reason_and_gets_no_answer,
            router::filter::the_checksum_covers_options_and_may_be_either_zero,
            router::filter::a_host_with_static_arp_entries_may_use_any_mac_address,
            router::icmp::the_gateway_and_the_switchs_own_addresses_answer_ping,
            router::icmp::errors_quote_as_much_of_the_packet_as_fits,
            router::icmp::an_error_about_a_packet_to_the_gateway_comes_from_the_gateway,
            router::icmp::a_packet_in_a_repair_header_or_a_tunnel_is_quoted_bare,
            router::icmp::no_error_answers_an_error_or_a_later_fragment,
            router::icmp::an_ipv6_packet_that_is_too_big_is_answered_whatever_its_headers,
            router::icmp::one_port_cannot_use_up_anothers_errors,
            router::icmp::a_packet_too_big_for_its_detour_is_answered_with_what_fits,
            router::edge_ports::hosts_in_vlans_share_a_port_and_its_failure,
            router::edge_ports::errors_come_from_the_stated_address,
            router::edge_ports::linux_gets_what_is_for_its_gateway_or_its_link_and_can_send,
            router::hosts::a_host_is_followed_to_its_own_mac_unless_that_is_pinned,
            router::hosts::a_further_host_is_solicited_and_no_other_port_can_claim_it,
            router::hosts::a_port_learns_64_further_hosts_and_then_keeps_them,
            router::hosts::only_a_valid_advertisement_that_may_override_changes_a_mac,
            router::hosts::a_silent_host_ages_out_and_is_then_unreachable,
            router::hosts::several_absent_hosts_are_each_unreachable,
            router::hosts::a_host_that_has_never_spoken_is_solicited_with_the_agents_frame,
            push::a_second_push_writes_nothing_and_a_dry_run_changes_nothing,
            push::drift_is_repaired_without_a_new_pipeline,
            push::a_refused_write_names_its_switch_table_entry_and_reason,
            push::an_overflow_is_refused_before_any_write,
            push::switches_that_do_not_answer_are_named_and_stop_no_other,
            probe::a_sound_network_passes_under_every_scheme_with_its_repairs,
            probe::each_equal_cost_next_hop_is_walked,
            probe::a_pipeline_without_a_cookie_is_known_by_its_p4info,
            probe::faults_of_the_cables_are_named_by_switch_and_port,
            probe::missing_and_wrong_entries_and_a_missing_agent_are_named,
            probe::only_a_switch_that_sends_nothing_is_doubted_for_its_cpu_port,
            probe::a_wrong_repair_shows_only_when_repairs_are_tried,
            probe::no_controller_is_displaced_and_a_coordinator_lends_its_sessions,
            probe::a_reordered_file_is_probed_with_the_coordinators_numbers,
            probe::a_host_cannot_send_a_test_packet,
            push::a_table_has_the_size_that_is_asked_for,
            push::a_higher_election_id_is_respected,
            serve::drift_is_repaired_and_a_restart_writes_nothing,
            serve::switches_that_fail_writes_drop_connections_and_pad_values_are_reconciled,
            serve::the_slow_path_survives_any_number_of_failures_and_cleans_up,
            serve::the_slow_path_writes_source_routes_too,
            serve::a_flood_for_an_unreachable_host_stops_at_the_switch,
            slow_path::limits::nothing_from_a_host_counts_and_a_neighbour_can_only_pass_maps_on,
            maps::twenty_new_maps_lose_and_loop_no_packet_with_a_link_down,
            maps::a_move_writes_at_most_three_times_what_differs,
            maps::a_crash_in_any_phase_is_finished_after_the_restart,
            maps::a_switch_that_lags_demotes_packets_until_it_catches_up,
            maps::a_bad_map_changes_nothing,
            maps::only_maps_that_the_trusted_key_has_freshly_signed_are_taken,
            maps::short_failures_write_nothing_and_long_ones_become_a_new_map,
            maps::a_link_that_is_the_only_way_returns_at_once,
            numbers::reordering_and_removing_switches_changes_no_address,
            routes::under_fcp_a_prefix_changes_with_one_write_to_each_switch,
            routes::under_ti_lfa_a_prefix_changes_with_one_write_to_each_switch,
            routes::under_fir_a_prefix_changes_its_exit_in_a_move,
            routes::a_publish_that_changes_the_map_and_the_routes_loses_no_packet,
            routes::the_audit_finds_a_changed_and_a_missing_prefix_among_thousands,
            bgp::added::a_route_comes_changes_and_goes_without_a_move_or_a_loss,
            bgp::added::traffic_moves_off_a_drained_exit_and_the_exits_of_a_drained_switch,
            bgp::added::the_slow_path_serves_an_added_set_of_exits,
            faults::two_switches_that_die_together_hold_nothing_up,
            faults::failures_are_followed_while_a_session_is_cut,
            faults::a_held_move_avoids_unopened_ports_and_can_be_replaced_or_aborted,
            faults::a_restarted_switch_answers_hellos_only_once_it_is_programmed,
            faults::a_pipeline_that_was_saved_and_never_committed_is_recovered_from,
            faults::a_full_disk_pauses_a_move_and_is_named,
            faults::a_signed_map_that_was_refused_keeps_its_serial,
            faults::a_withdrawal_writes_no_prefix_and_leaves_no_old_route,
            maintenance::a_link_and_a_switch_are_drained_and_put_back_without_loss,
            transport::of_2000_updates_one_and_then_all_are_refused_and_each_is_named,
            transport::a_read_above_4_mib_comes_back_whole,
            transport::a_wrong_device_id_is_named,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces] => [
            wires::a_frame_with_a_vlan_tag_is_not_taken_for_an_untagged_one,
        ],
        [Builtin, Xdp], [Need::Namespaces, Need::P4c, Need::Tutorials] => [
            wires::the_tutorials_controller_programs_the_switch,
        ],
        [Builtin, Bmv2, Xdp], [Need::P4c] => [
            programs::the_firewall_denies_and_allows_across_a_cut_and_keeps_foreign_entries,
            programs::the_hop_record_shows_the_detour,
        ],
        [Builtin], [Need::P4c] => [
            programs::a_wrong_program_or_entry_is_refused_before_any_write,
        ],
        [Builtin, Bmv2, Xdp], [Need::P4c, Need::Namespaces, Need::Mininet] => [
            programs::the_coordinator_gives_a_restarted_switch_the_users_entries,
        ],
        [Builtin], [Need::Namespaces, Need::Mininet] => [
            detection::silence::a_lab_with_many_links_for_its_cores_has_slow_hellos,
            experiments::a_script_cuts_a_link_and_reads_counters,
            experiments::a_delay_is_applied_or_its_lack_is_explained,
            lab_faults::links_are_cut_together_and_whatever_other_fault_they_have,
        ],
        [Builtin], [Need::Namespaces, Need::Mininet, Need::Nftables] => [
            lab_faults::a_link_loses_its_share_of_frames_in_one_direction_or_both,
        ],
        [Builtin], [Need::Namespaces, Need::Mininet, Need::WholeMachine] => [
            experiments::a_flood_is_held_to_the_rate_and_takes_no_link_down,
        ],
        [Builtin, Bmv2, Xdp], [Need::History] => [
            upgrades::the_first_releases_network_is_upgraded_one_switch_at_a_time,
            upgrades::a_network_with_prefixes_in_its_banks_is_upgraded_in_mid_move,
            programs::a_program_that_was_compiled_with_an_earlier_library_still_runs,
        ],
        [Builtin], [Need::History, Need::P4c] => [
            programs::sources_that_were_written_for_an_earlier_library_still_compile,
        ],
        [Builtin, Bmv2, Xdp], [] => [own_tables::packets_take_the_first_live_hop_of_their_rule],
        [Builtin, Bmv2, Xdp], [Need::NetworkX] => [
            own_tables::the_arborescences_of_the_example_survive_any_three_links,
        ],
        [Builtin], [Need::NetworkX] => [own_tables::python_reads_a_graph_and_gets_results_as_data],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet] => [
            own_tables::the_lab_runs_them_and_measures_a_flow_with_no_coordinator,
        ],
        [Builtin], [Need::Tshark] => [
            captures::every_header_is_decoded_and_dissected_as_its_trace_has_it,
        ],
        [Builtin, Bmv2], [Need::Namespaces, Need::Mininet, Need::Tshark] => [
            captures::a_repaired_ping_is_found_in_the_labs_capture,
        ],
        [Builtin], [] => [page::a_users_own_tables_are_offered_beside_the_schemes],
        [Builtin], [Need::Namespaces, Need::Promtool] => [
            deploy::the_alert_rules_pass_their_tests_and_use_metrics_that_exist,
        ],
        [Builtin], [Need::Namespaces, Need::Systemd] => [
            deploy::systemd_finds_no_fault_in_the_units,
        ],
        [Builtin], [] => [
            changes::dry_run::it_names_what_would_be_unprotected_overloaded_or_lost,
            changes::dry_run::a_move_whose_stamp_does_not_fit_needs_force,
            changes::dry_run::it_changes_nothing_and_foretells_the_writes,
            changes::rollback::under_a_trusted_key_only_its_owner_can_go_back,
        ],
        [Builtin, Bmv2, Xdp], [] => [
            changes::rollback::it_is_a_move_without_loss,
            changes::rollback::a_file_that_is_not_confirmed_is_undone_across_a_restart,
            changes::history::a_failure_has_its_times_and_packets_and_can_be_simulated,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet] => [
            changes::in_band::switches_come_up_reachable_and_are_never_stranded,
        ],
        [Xdp], [Need::Soak, Need::Mininet, Need::Etcd, Need::Nftables, Need::WholeMachine] => [
            changes::soak::every_lost_packet_has_a_cause_in_the_history,
        ],
        [Builtin], [Need::Namespaces, Need::Etcd] => [
            changes::history::each_map_has_its_cause_and_the_next_leader_has_them_all,
            etcd::a_map_larger_than_a_request_is_stored_moved_and_cleaned_up,
            etcd::the_lease_outlives_a_long_compilation_on_one_thread,
            etcd::the_history_is_compacted,
            bgp::safety::a_new_leader_has_the_routes_already_and_writes_nothing,
            etcd::tls_and_a_password_are_used,
            etcd::a_jwt_is_renewed_after_a_change_to_the_users,
            etcd::servers_that_are_silent_cost_no_lease,
            etcd::a_move_writes_far_less_than_its_map,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Etcd] => [
            serve::a_replica_takes_over_from_a_frozen_leader_and_from_a_dead_one,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet] => [
            wires::a_tagged_frame_keeps_its_tag_in_the_lab,
            lab::fir_keeps_ping_and_tcp_going_through_every_cut,
            lab::fcp_keeps_ping_and_tcp_going_through_every_cut,
            lab::ecycle_keeps_ping_and_tcp_going_through_every_cut,
            lab::the_last_path_is_found_and_the_coordinator_restarts_without_loss,
            lab::a_restored_link_stays_up,
            lab::odd_names_shared_subnets_logs_and_pcaps,
            lab::a_script_fails_if_any_line_does,
            lab::nothing_is_left_after_a_signal,
            arming::a_dead_agent_is_named_stood_in_for_and_restarted,
            arming::an_unwatched_port_is_named,
            arming::exits_that_are_down_are_named_with_the_prefixes_that_have_none_left,
            installations::two_labs_run_side_by_side,
            router::linux::hosts_are_reached_whatever_their_macs_and_across_maps,
            router::linux::full_size_tcp_crosses_a_cut_with_a_core_mtu_of_1500,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet] => [
            slow_path::delivery::half_of_the_links_are_cut_at_once,
            slow_path::delivery::half_of_the_links_are_cut_one_by_one,
            slow_path::delivery::a_packet_gets_past_a_dead_hub_and_eighteen_more_failures,
            slow_path::delivery::a_prefix_leaves_by_whichever_exit_is_left,
            slow_path::delivery::policy_holds_no_packet_up_that_has_a_way,
            slow_path::maps::agents_that_were_down_or_cut_off_get_the_map_from_a_neighbour,
            slow_path::maps::agents_serve_both_maps_in_mid_move,
            slow_path::maps::push_hands_the_map_over,
            slow_path::maps::the_coordinator_serves_a_switch_whose_agent_cannot,
        ],
        [Builtin], [Need::Namespaces, Need::Mininet] => [
            slow_path::maps::agents_that_all_restart_have_kept_the_map,
            slow_path::maps::an_agent_that_trusts_a_key_checks_the_signature_and_the_serial,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet, Need::Tracers] => [
            router::linux::traceroute_and_mtr_show_the_detour_under_every_scheme,
            router::legacy::a_repair_crosses_linux_routers_in_a_tunnel,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet, Need::WholeMachine] => [
            slow_path::limits::a_flood_of_misses_is_limited_and_takes_no_link_down,
            lab::a_flapping_link_disturbs_no_flow_elsewhere,
            lab::silent_failures_are_caught_and_a_dead_agent_or_a_busy_machine_is_not,
            detection::silence::the_default_timers_find_a_one_way_failure,
            detection::silence::load_takes_no_link_down,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet, Need::Nftables] => [
            detection::loss::a_lossy_link_is_left_unless_it_is_the_only_way_and_returns,
        ],
        [Bmv2, Xdp], [Need::Mininet, Need::Nftables] => [
            detection::loss::a_lossy_link_is_measured_named_and_withdrawn,
        ],
        [Bmv2, Xdp], [Need::Mininet] => [
            detection::loss::congestion_is_named_and_is_not_link_loss,
            detection::flaps::a_flapping_link_is_damped_and_a_single_failure_is_not,
            detection::bfd::a_legacy_router_that_stops_forwarding_is_repaired_round,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet] => [
            detection::bfd::an_exit_that_stops_forwarding_is_left_and_one_that_never_has_is_named,
            detection::cabling::swapped_cables_are_not_used_and_are_named_and_discovered,
        ],
        [Bmv2, Xdp], [] => [
            detection::bfd::a_host_in_a_vlan_goes_down_alone,
        ],
        [Builtin, Bmv2, Xdp], [] => [
            detection::discover::blank_switches_give_a_map_that_can_be_pushed,
            detection::discover::no_host_and_no_one_way_cable_becomes_a_link,
        ],
        [Bmv2, Xdp], [Need::Mininet, Need::History] => [
            detection::releases::an_earlier_pipeline_works_under_new_agents_and_beside_new_pipelines,
        ],
        [Builtin, Bmv2, Xdp], [Need::Namespaces, Need::Mininet, Need::OldBinary] => [
            detection::releases::an_earlier_agent_works_beside_new_ones,
        ],
        [Bmv2], [Need::Mininet] => [
            arming::a_port_that_the_switch_failed_to_open_is_named,
        ],
        [Bmv2], [Need::Mininet, Need::Thrift] => [
            installations::thrift_answers_on_loopback_alone_or_the_lab_warns,
        ],
        [Bmv2], [Need::Mininet, Need::Thrift, Need::Tutorials] => [
            runner::the_tutorials_runner_takes_our_folder_and_traffic_survives_a_cut,
        ],
        [Bmv2], [Need::Mininet, Need::Thrift, Need::P4Utils] => [
            runner::p4_utils_runs_the_example_and_traffic_survives_a_cut,
            runner::p4_utils_runs_an_exported_network_whose_switches_have_no_cpu_port,
        ],
        [Builtin], [Need::Namespaces, Need::Mininet, Need::OldPythons] => [
            installations::the_lab_runs_on_python_3_8_and_names_an_older_one,
        ],
        [Builtin], [Need::Namespaces, Need::Mininet] => [
            lab::a_signal_ends_the_lab_whatever_python_is_doing,
            lab::nothing_is_left_after_a_failed_start,
            manual::the_readme_does_as_it_says,
            manual::the_tutorial_does_as_it_says,
            manual::the_study_does_as_it_says,
            manual::the_rehearsal_does_as_it_says,
        ],
    };
    let mut arguments = Arguments::from_args();
    arguments.test_threads.get_or_insert(turns::THREADS);
    libtest_mimic::run(&arguments, trials).exit();
}
