//! All that can be checked of the Tofino targets without a chip: that the programs compile, that
//! the entries fit, that the servers would take them, and what the programs do with packets.

mod compiler;
mod fit;
mod packets;
mod push;
mod serve;
mod stratum;
mod support;

use libtest_mimic::{Arguments, Completion, Trial};

use crate::support::barefoot::{TOOLS, chips, profiles};

/// A test that needs these programs.
fn trial(name: &str, tools: &'static [&str], test: impl FnOnce() + Send + 'static) -> Trial {
    Trial::ignorable_test(name, move || {
        if let Some(tool) = tools.iter().find(|tool| which::which(tool).is_err()) {
            return Ok(Completion::ignored_with(format!("{tool} is not on the PATH")));
        }
        test();
        Ok(Completion::Completed)
    })
}

macro_rules! trials {
    ($tools:expr => $($test:path),* $(,)?) => { [$(trial(stringify!($test), &$tools, $test)),*] };
}

fn main() {
    let mut trials =
        vec![Trial::ignorable_test("fit::sprint_binds_and_fits", || Ok(fit::sprint()))];
    trials.extend(trials![[] =>
        fit::every_example_binds_and_fits_under_every_scheme,
        fit::each_profile_has_exactly_the_tables_of_its_mechanisms,
        push::both_servers_get_their_own_format_over_tls_and_a_second_push_writes_nothing,
        push::bmv2_and_tofino_share_a_topology_whose_ports_can_move,
        push::the_test_server_refuses_the_other_servers_format,
        push::what_does_not_match_is_named_before_any_switch_is_contacted,
        serve::the_coordinator_changes_maps_and_runs_the_slow_path,
        serve::a_route_has_several_exits_only_where_the_profile_has_their_tables,
        stratum::a_push_bids_no_higher_than_is_needed_unless_it_is_told_to,
        stratum::a_quiet_coordinator_adds_nothing_to_the_log_of_reads,
        stratum::tofino_2_is_neither_taken_nor_offered,
    ]);
    trials.push(Trial::ignorable_test("push::an_earlier_releases_folder_is_still_taken", || {
        Ok(push::an_earlier_releases_folder_is_still_taken())
    }));
    trials.extend(trials![["p4c-bm2-ss"] =>
        packets::fir_goes_as_traced,
        packets::fcp_goes_as_traced,
        packets::ecycle_goes_as_traced,
        packets::ccp_goes_as_traced,
        packets::ti_lfa_and_remote_lfa_go_as_traced,
        packets::not_via_goes_as_traced,
        packets::lists_of_next_hops_go_as_traced,
        packets::a_dead_members_flows_move_and_the_others_stay,
        packets::sr_fcp_goes_as_traced,
        packets::a_prefix_moves_to_its_other_exit,
        serve::in_a_move_a_packet_keeps_to_the_exit_of_its_map,
        packets::port_events_reach_every_pipe_and_then_the_controller,
        packets::fcp_asks_the_controller_and_resumes,
        packets::flows_spread_evenly_and_independently,
        packets::test_packets_are_reported_where_they_end_and_reach_no_host,
        packets::the_edge_is_answered_and_not_trusted,
    ]);
    for profile in profiles() {
        for chip in chips(profile) {
            let name = format!("compiler::{profile}_fits_{chip}_and_can_be_pushed");
            trials.push(trial(&name, &TOOLS, move || compiler::check(profile, chip)));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
