/* Both ways in, requests and their answers, and the state. */
#include "tests.h"

/* Leaves a repair of symbol 1 due in ten seconds. */
static void owe_a_symbol(rig *r)
{
    join(r, ADPD(REPAIR_AFTER_10S));
    if (r->config.files_dir)
        broadcast(r, 5);
    else
        tell_symbols(r, 5);
    OK(mbms_session_leave(r->session));
}

static void expect_repair(rig *r)
{
    respond_with_symbol(await(r, MBMS_EVENT_SEND)->answer);
    EXPECT(await(r, MBMS_EVENT_FILE_DONE)->status == MBMS_STATUS_REPAIRED);
}

void datagrams_become_a_file(rig *r)
{
    join(r, ADPD(REPAIR_AFTER_10S));
    broadcast(r, 7);
    const mbms_event *e = await(r, MBMS_EVENT_FILE_STARTED);
    EXPECT(e->service == r->service && e->session == r->session && e->time_ms == START_MS);
    SAME(e->service_id, "news");
    SAME(e->file->uri, FILE_URI);
    SAME(e->file->content_type, "text/plain");
    EXPECT(e->file->toi == 1 && e->file->content_length == 12 && e->file->symbol_size == 4 && !e->file->groups[0]);

    e = await(r, MBMS_EVENT_FILE_DONE);
    EXPECT(e->status == MBMS_STATUS_RECEIVED && e->error == MBMS_OK && e->size == 12 && e->air_bytes == 12);
    expect_content(e->path);

    mbms_session_info *info;
    OK(mbms_session_describe(r->session, &info));
    EXPECT(info->joined && info->service == r->service && info->channel->tsi == 7);
    EXPECT(info->symbols_received == 3 && info->files_received == 1 && info->requests == 0);
    mbms_free(info);
}

void a_lost_symbol_is_repaired_at_its_time(rig *r)
{
    r->config.state_dir = NULL; /* Saving goes by the real clock. */
    owe_a_symbol(r);
    EXPECT(await(r, MBMS_EVENT_REPAIR_SCHEDULED)->due_ms == START_MS + 10000);
    int timeout_ms;
    OK(mbms_client_timeout(r->client, &timeout_ms));
    EXPECT(timeout_ms == 0); /* The round has not ended. */
    settle(r);
    r->now_ms += 2500;
    OK(mbms_client_timeout(r->client, &timeout_ms));
    EXPECT(timeout_ms == 7500);

    const mbms_event *e = await(r, MBMS_EVENT_SEND);
    EXPECT(r->now_ms == START_MS + 10000 && e->request->procedure == MBMS_PROCEDURE_REPAIR);
    EXPECT(e->request->body.length == 0 && e->request->silence_ms == 30000);
    SAME(e->request->method, "GET");
    HAS(e->request->url, "SBN=0;ESI=1");
    respond_with_symbol(e->answer);
    e = await(r, MBMS_EVENT_FILE_DONE);
    EXPECT(e->status == MBMS_STATUS_REPAIRED && e->air_bytes == 8 && e->repair_bytes == 4);
    expect_content(e->path);

    settle(r);
    OK(mbms_client_timeout(r->client, &timeout_ms));
    EXPECT(timeout_ms == -1);
    FAILS(mbms_session_leave(r->session), MBMS_ERR_HANDLE, "session has ended");
}

void a_host_with_its_own_receiver_gets_repair_data(rig *r)
{
    r->config.files_dir = NULL;
    r->config.host_verifies = true;
    join(r, ADPD(REPAIR_AFTER_10S));
    tell_symbols(r, 5);
    bool held_is_wanted, lost_is_wanted;
    OK(mbms_session_wants(r->session, 1, 0, 0, &held_is_wanted));
    OK(mbms_session_wants(r->session, 1, 0, 1, &lost_is_wanted));
    EXPECT(!held_is_wanted && lost_is_wanted);
    OK(mbms_session_close_object(r->session, 1));

    respond_with_symbol(await(r, MBMS_EVENT_SEND)->answer);
    const mbms_repair_data *data = await(r, MBMS_EVENT_REPAIR_DATA)->data;
    EXPECT(data->is_symbol && data->sbn == 0 && data->esi == 1);
    EXPECT(data->bytes.length == 4 && memcmp(data->bytes.data, "bbbb", 4) == 0);
    OK(mbms_session_verdict(r->session, await(r, MBMS_EVENT_VERDICT_NEEDED)->file->id, NULL));
    EXPECT(await(r, MBMS_EVENT_FILE_DONE)->status == MBMS_STATUS_REPAIRED);

    OK(mbms_session_close_session(r->session));
    EXPECT(!await(r, MBMS_EVENT_SESSION_ENDED)->left);
    FAILS(mbms_session_packet(r->session, TEXT("x")), MBMS_ERR_ARGUMENT, "files_dir");
}

void a_bad_verdict_discards_the_file(rig *r)
{
    r->config.files_dir = NULL;
    r->config.host_verifies = true;
    join(r, ADPD(REPAIR_AFTER_10S));
    tell_symbols(r, 7);
    OK(mbms_session_verdict(r->session, await(r, MBMS_EVENT_VERDICT_NEEDED)->file->id, "wrong digest"));
    SAME(await(r, MBMS_EVENT_DISCARD)->file->uri, FILE_URI);
}

void an_outage_cancels_a_request_in_mid_body(rig *r)
{
    owe_a_symbol(r);
    mbms_answer *answer = await(r, MBMS_EVENT_SEND)->answer;
    OK(mbms_answer_header(answer, TEXT("HTTP/1.1 200 OK\r\nContent-Type: application/simpleSymbolContainer\r\n")));
    OK(mbms_answer_write(answer, "\0\1\0", 3));
    OK(mbms_client_set_unicast(r->client, false));
    EXPECT(await(r, MBMS_EVENT_CANCEL)->answer == answer);
    EXPECT(mbms_answer_write(answer, "\0", 1) == MBMS_DONE);
    OK(mbms_answer_end(answer, MBMS_ENDING_BROKEN, NULL));
    FAILS(mbms_answer_end(answer, MBMS_ENDING_BROKEN, NULL), MBMS_ERR_HANDLE, "answer has ended");
    OK(mbms_client_set_unicast(r->client, true));
    expect_repair(r);
}

void a_failure_is_named_and_can_be_retried(rig *r)
{
    owe_a_symbol(r);
    mbms_answer *answer = await(r, MBMS_EVENT_SEND)->answer;
    FAILS(mbms_answer_write(answer, TEXT("x")), MBMS_ERR_ARGUMENT, "before the status");
    FAILS(mbms_answer_header(answer, TEXT("HTTP/1.1 fine\r\n")), MBMS_ERR_ARGUMENT, "not an HTTP status");
    FAILS(mbms_answer_end(answer, (mbms_ending)3, NULL), MBMS_ERR_ARGUMENT, "not an ending");
    OK(mbms_answer_end(answer, MBMS_ENDING_SILENT, "timed out"));

    const mbms_event *e = await(r, MBMS_EVENT_FILE_DONE);
    EXPECT(e->status == MBMS_STATUS_FAILED && e->error == MBMS_ERR_UNREACHABLE);
    HAS(e->text, "silent: timed out");
    OK(mbms_session_retry(r->session, e->file->id));
    expect_repair(r);
}

void a_head_that_breaks_off_accepts_no_report(rig *r)
{
    join(r, ADPD(STATS_AFTER_20S));
    broadcast(r, 7);
    OK(mbms_session_leave(r->session));
    mbms_answer *answer = await(r, MBMS_EVENT_SEND)->answer;
    OK(mbms_answer_header(answer, TEXT("HTTP/1.1 200 Connection established\r\n\r\n")));
    OK(mbms_answer_end(answer, MBMS_ENDING_BROKEN, "the TLS handshake failed"));
    respond(await(r, MBMS_EVENT_SEND)->answer, 200);
    OK(await(r, MBMS_EVENT_RECEPTION_REPORTED)->error);
}

void a_timer_keeps_what_it_had_left_when_the_clock_is_set(rig *r)
{
    owe_a_symbol(r);
    settle(r);
    r->now_ms += 4000 + 30000;
    FAILS(mbms_client_clock_set(r->client, INT64_MIN), MBMS_ERR_ARGUMENT, "step_ms");
    OK(mbms_client_clock_set(r->client, 30000));
    await(r, MBMS_EVENT_SEND);
    EXPECT(r->now_ms == START_MS + 30000 + 10000);
}

void repair_can_be_held(rig *r)
{
    owe_a_symbol(r);
    OK(mbms_client_hold_repair(r->client, true));
    r->now_ms += 60000;
    settle(r);
    bool held;
    OK(mbms_client_repair_held(r->client, &held));
    EXPECT(held);
    OK(mbms_client_hold_repair(r->client, false));
    expect_repair(r);
}

void a_broadcast_repair_can_be_joined_or_declined(rig *r)
{
    owe_a_symbol(r);
    mbms_answer *answer = await(r, MBMS_EVENT_SEND)->answer;
    OK(mbms_answer_header(answer, TEXT("HTTP/1.1 302 Found\nLocation: http://repair.test/r.sdp\nContent-Type: application/sdp\n")));
    OK(mbms_answer_write(answer, TEXT("v=0\nt=0 0\na=flute-tsi:8\nm=application 4002 FLUTE/UDP 0\nc=IN IP4 233.252.0.2/1\n")));
    OK(mbms_answer_end(answer, MBMS_ENDING_COMPLETE, NULL));
    const mbms_channel *channel = await(r, MBMS_EVENT_REPAIR_OFFERED)->channel;
    EXPECT(channel->tsi == 8 && channel->port == 4002);

    mbms_session *carrier;
    OK(mbms_session_join_repair(r->session, &carrier));
    EXPECT(carrier && carrier != r->session);
    OK(mbms_session_decline_repair(r->session));
    expect_repair(r);
}

void files_are_fetched_by_name_group_and_instance(rig *r)
{
    join(r, ADPD(REPAIR_AFTER_10S));
    OK(mbms_service_fetch(r->service, FILE_URI));
    mbms_answer *answer = await(r, MBMS_EVENT_SEND)->answer;
    OK(mbms_answer_header(answer, TEXT("HTTP/1.1 200 OK\r\nContent-Type: multipart/related; boundary=x\r\n")));
    OK(mbms_answer_write(answer, TEXT("--x\r\nContent-Location: " FILE_URI "\r\n\r\n" CONTENT "\r\n--x--\r\n")));
    OK(mbms_answer_end(answer, MBMS_ENDING_COMPLETE, NULL));
    expect_content(await(r, MBMS_EVENT_FILE_DONE)->path);

    OK(mbms_service_fetch_group(r->service, "sport"));
    HAS(await(r, MBMS_EVENT_SEND)->request->url, "fdtGroupId=sport");
    respond(r->event->answer, 404);
    SAME(await(r, MBMS_EVENT_SET_FETCHED)->group, "sport");
    OK(mbms_service_fetch_instance(r->service, 9));
    HAS(await(r, MBMS_EVENT_SEND)->request->url, "fdtInstanceId=9");
}

void a_closed_client_is_taken_up_again(rig *r)
{
    owe_a_symbol(r);
    mbms_answer *answer = await(r, MBMS_EVENT_SEND)->answer;
    OK(mbms_answer_status(answer, 200));
    OK(mbms_answer_write(answer, "\0", 1));
    mbms_client *second;
    FAILS(mbms_client_open(&r->config, sizeof r->config, &second), MBMS_ERR_IN_USE, r->files_dir);
    close_client(r);
    FAILS(mbms_answer_write(answer, "\1", 1), MBMS_ERR_HANDLE, "answer");

    open_client(r);
    mbms_session **sessions;
    OK(mbms_client_service(r->client, "news", &r->service));
    OK(mbms_service_sessions(r->service, &sessions));
    EXPECT(sessions[0] && sessions[0] != r->session && !sessions[1]);
    mbms_free(sessions);
    expect_repair(r);
}

static void count_files(void *count, const mbms_event *event)
{
    if (event->type == MBMS_EVENT_FILE_DONE) {
        expect_content(event->path);
        ++*(int *)count;
    }
}

void closing_hands_over_the_events_that_were_not_polled(rig *r)
{
    join(r, ADPD(REPAIR_AFTER_10S));
    broadcast(r, 7);
    await(r, MBMS_EVENT_FILE_STARTED);
    int files = 0;
    OK(mbms_client_close(r->client, count_files, &files));
    r->client = NULL;
    EXPECT(files == 1);
}

/* Returns how many services a client would come back with after a crash now. */
static int services_on_disk(rig *r)
{
    static uint8_t saved[1 << 16];
    char path[300];
    snprintf(path, sizeof path, "%s/snapshot", r->state_dir);
    FILE *file = fopen(path, "rb");
    if (!file)
        return 0;
    mbms_config config = {.snapshot = {saved, fread(saved, 1, sizeof saved, file)}};
    fclose(file);

    mbms_client *copy;
    mbms_service **services;
    int count = 0;
    OK(mbms_client_open(&config, sizeof config, &copy));
    OK(mbms_client_services(copy, &services));
    while (services[count])
        count++;
    mbms_free(services);
    OK(mbms_client_close(copy, NULL, NULL));
    return count;
}

void nothing_is_saved_before_its_events_are_dealt_with(rig *r)
{
    r->config.files_dir = NULL;
    join(r, ADPD(REPAIR_AFTER_10S));
    await(r, MBMS_EVENT_SERVICE_UPDATED);
    EXPECT(services_on_disk(r) == 0);
    settle(r);
    EXPECT(services_on_disk(r) == 1);

    mbms_service *other;
    OK(mbms_client_add(r->client, "sport", &other));
    OK(mbms_client_save(r->client));
    settle(r);
    EXPECT(services_on_disk(r) == 2);

    OK(mbms_client_add(r->client, "weather", &other));
    OK(mbms_service_fetch(r->service, FILE_URI));
    await(r, MBMS_EVENT_SEND);
    EXPECT(services_on_disk(r) == 3);
}

void a_host_can_keep_the_snapshot_itself(rig *r)
{
    r->config.files_dir = r->config.state_dir = NULL;
    owe_a_symbol(r);
    mbms_bytes *snapshot;
    FAILS(mbms_client_snapshot(r->client, &snapshot), MBMS_ERR_OTHER, "poll");
    FAILS(mbms_client_save(r->client), MBMS_ERR_ARGUMENT, "state_dir");
    settle(r);
    OK(mbms_client_snapshot(r->client, &snapshot));
    close_client(r);

    r->config.snapshot = (mbms_bytes){snapshot->data, 20};
    FAILS(mbms_client_open(&r->config, sizeof r->config, &r->client), MBMS_ERR_SNAPSHOT, "snapshot");
    r->config.snapshot = *snapshot;
    open_client(r);
    mbms_free(snapshot);
    expect_repair(r);
}
