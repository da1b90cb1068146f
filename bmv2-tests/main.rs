//! Real packets through real switches, programmed by the real binary.
//!
//! Each test runs in a network namespace of its own, so it meets no other test and no lab.

mod agent;
mod edge;
mod lab;
mod push;
mod repair;
mod support;

use libtest_mimic::{Arguments, Completion, Trial};

use crate::support::machine::{self, Need};

/// Lists test functions, each with what it needs from the machine.
macro_rules! trials {
    ($($needs:expr => [$($test:path),* $(,)?]),* $(,)?) => {
        vec![$($(trial(stringify!($test), $needs, $test)),*),*]
    };
}

fn trial(name: &str, needs: &'static [Need], test: fn()) -> Trial {
    Trial::ignorable_test(name, move || match machine::lacks(needs) {
        Some(reason) => Ok(Completion::ignored_with(reason)),
        None => {
            machine::isolated(test);
            Ok(Completion::Completed)
        }
    })
}

fn main() {
    let trials = trials! {
        &[Need::Namespaces] => [agent::reports_every_port_at_start_on_change_and_periodically],
        &[Need::Namespaces, Need::Bmv2] => [
            repair::fir_takes_the_traced_path_for_every_link_of_abilene,
            repair::fcp_takes_the_traced_path_for_every_link_of_abilene,
            repair::ecycle_takes_the_traced_path_for_every_link_of_abilene,
            repair::parallel_links_and_double_failures_go_as_traced,
            repair::the_ttl_ends_firs_double_failure_loop,
            edge::hosts_cannot_send_repair_headers_or_port_events,
            edge::the_cpu_port_can_send_port_events,
            edge::the_gateway_answers_arp_and_neighbour_solicitation,
            edge::what_cannot_be_routed_is_dropped_and_counted,
            edge::a_default_route_installs_reads_back_and_loses_to_longer_prefixes,
            edge::every_checksum_is_adjusted_correctly,
            push::a_second_push_writes_nothing_and_a_dry_run_changes_nothing,
            push::drift_is_repaired_without_a_new_pipeline,
            push::a_refused_write_names_its_switch_table_entry_and_reason,
            push::an_overflow_is_refused_before_any_write,
            push::switches_that_do_not_answer_are_named_and_stop_no_other,
            push::a_higher_election_id_is_respected,
        ],
        &[Need::Namespaces, Need::Bmv2, Need::Mininet] => [
            lab::fir_keeps_ping_and_tcp_going_through_every_cut,
            lab::fcp_keeps_ping_and_tcp_going_through_every_cut,
            lab::ecycle_keeps_ping_and_tcp_going_through_every_cut,
            lab::a_flapping_link_disturbs_no_flow_elsewhere,
            lab::odd_names_shared_subnets_logs_and_pcaps,
            lab::a_script_fails_if_any_line_does,
            lab::nothing_is_left_after_a_signal,
            lab::nothing_is_left_after_a_failed_start,
        ],
    };
    let mut arguments = Arguments::from_args();
    // A test runs up to 11 switches, and BMv2 drops packets when it is starved.
    arguments.test_threads.get_or_insert(1);
    libtest_mimic::run(&arguments, trials).exit();
}
