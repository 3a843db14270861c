/* Every test, in the order in which they run. */
#ifndef TESTS_H
#define TESTS_H

#include "rig.h"

#define TESTS \
    TEST(datagrams_become_a_file) \
    TEST(a_lost_symbol_is_repaired_at_its_time) \
    TEST(a_host_with_its_own_receiver_gets_repair_data) \
    TEST(a_bad_verdict_discards_the_file) \
    TEST(an_outage_cancels_a_request_in_mid_body) \
    TEST(a_failure_is_named_and_can_be_retried) \
    TEST(a_head_that_breaks_off_accepts_no_report) \
    TEST(a_timer_keeps_what_it_had_left_when_the_clock_is_set) \
    TEST(repair_can_be_held) \
    TEST(a_broadcast_repair_can_be_joined_or_declined) \
    TEST(files_are_fetched_by_name_group_and_instance) \
    TEST(a_closed_client_is_taken_up_again) \
    TEST(closing_hands_over_the_events_that_were_not_polled) \
    TEST(nothing_is_saved_before_its_events_are_dealt_with) \
    TEST(a_host_can_keep_the_snapshot_itself) \
    TEST(a_file_is_listed_and_chosen) \
    TEST(cancelling_a_file_stops_its_request) \
    TEST(aborting_a_service_drops_its_repairs) \
    TEST(a_forgotten_file_comes_again) \
    TEST(a_file_is_looked_up_after_a_restart) \
    TEST(the_cache_evicts_a_file_at_its_greatest_age) \
    TEST(a_file_larger_than_the_cache_is_refused) \
    TEST(an_announcement_is_described) \
    TEST(an_announcement_has_a_schedule_and_fragments) \
    TEST(a_service_that_the_usd_leaves_out_is_withdrawn) \
    TEST(an_adpd_in_band_takes_effect) \
    TEST(consumption_is_reported_with_the_location) \
    TEST(a_device_registers_and_deregisters) \
    TEST(what_a_player_observes_is_reported) \
    TEST(the_management_object_asks_for_metrics) \
    TEST(a_null_or_stale_handle_is_an_error) \
    TEST(a_bad_argument_is_named) \
    TEST(a_struct_may_be_older_or_newer) \
    TEST(callbacks_decide_on_the_callers_thread) \
    TEST(the_log_has_each_event) \
    TEST(a_user_pointer_may_be_a_number) \
    TEST(any_thread_may_call)

/* A test that is not in the list has no prototype, which does not compile. */
#define TEST(name) void name(rig *r);
TESTS
#undef TEST

#endif
