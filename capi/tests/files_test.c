/* The host is in control of files. */
#include "tests.h"

static mbms_file_state state_of_file(rig *r)
{
    mbms_file_info *info;
    OK(mbms_service_file(r->service, FILE_URI, &info));
    mbms_file_state state = info->state;
    mbms_free(info);
    return state;
}

static bool want_none(void *user, const char *service_id, const mbms_file *file)
{
    return !user && !service_id && !file;
}

void a_file_is_listed_and_chosen(rig *r)
{
    r->config.want = want_none;
    join(r, ADPD(REPAIR_AFTER_10S));
    broadcast(r, 7);
    EXPECT(state_of_file(r) == MBMS_FILE_UNWANTED);
    OK(mbms_service_choose(r->service, FILE_URI));
    FAILS(mbms_service_choose(r->service, "other"), MBMS_ERR_NOT_FOUND, "other");
    broadcast(r, 5);
    EXPECT(state_of_file(r) == MBMS_FILE_RECEIVING);
    OK(mbms_session_leave(r->session));
    settle(r);

    mbms_file_info **files, *other;
    OK(mbms_service_files(r->service, &files));
    SAME(files[0]->file->uri, FILE_URI);
    EXPECT(files[0]->state == MBMS_FILE_REPAIRING && files[0]->wanted && files[0]->session == r->session);
    EXPECT(files[0]->air_bytes == 8 && files[0]->repair_due_ms == START_MS + 10000 && !files[1]);
    mbms_free(files);
    FAILS(mbms_client_file(r->client, "other", &other), MBMS_ERR_NOT_FOUND, "other");
}

void cancelling_a_file_stops_its_request(rig *r)
{
    join(r, ADPD(REPAIR_AFTER_10S));
    broadcast(r, 5);
    OK(mbms_session_leave(r->session));
    mbms_answer *answer = await(r, MBMS_EVENT_SEND)->answer;
    OK(mbms_service_cancel(r->service, FILE_URI));
    EXPECT(await(r, MBMS_EVENT_CANCEL)->answer == answer);
    EXPECT(await(r, MBMS_EVENT_FILE_DONE)->status == MBMS_STATUS_CANCELLED);
}

void aborting_a_service_drops_its_repairs(rig *r)
{
    join(r, ADPD(REPAIR_AFTER_10S));
    broadcast(r, 5);
    OK(mbms_service_abort(r->service));
    EXPECT(await(r, MBMS_EVENT_FILE_DONE)->status == MBMS_STATUS_CANCELLED);
    r->now_ms += 60000;
    settle(r);
}

void a_forgotten_file_comes_again(rig *r)
{
    join(r, ADPD(REPAIR_AFTER_10S));
    broadcast(r, 7);
    EXPECT(remove(await(r, MBMS_EVENT_FILE_DONE)->path) == 0 && state_of_file(r) == MBMS_FILE_WHOLE);
    FAILS(mbms_service_receive_again(r->service, "other"), MBMS_ERR_NOT_FOUND, "other");
    OK(mbms_service_forget(r->service, FILE_URI));
    broadcast(r, 7);
    expect_content(await(r, MBMS_EVENT_FILE_DONE)->path);
}

void a_file_is_looked_up_after_a_restart(rig *r)
{
    mbms_stored_file *file;
    open_client(r);
    FAILS(mbms_client_lookup(r->client, FILE_URI, &file), MBMS_ERR_ARGUMENT, "index_files");
    close_client(r);

    r->config.index_files = true;
    join(r, ADPD(REPAIR_AFTER_10S));
    FAILS(mbms_client_lookup(r->client, FILE_URI, &file), MBMS_ERR_NOT_FOUND, FILE_URI);
    broadcast(r, 7);
    close_client(r);
    open_client(r);
    OK(mbms_client_lookup(r->client, FILE_URI, &file));
    expect_content(file->path);
    SAME(file->content_type, "text/plain");
    EXPECT(file->size == 12 && file->etag[0] == '"');
    mbms_free(file);
}

void the_cache_evicts_a_file_at_its_greatest_age(rig *r)
{
    r->config.state_dir = NULL; /* Saving goes by the real clock. */
    r->config.cache_max_age_ms = 20000;
    join(r, ADPD(REPAIR_AFTER_10S));
    broadcast(r, 7);
    OK(mbms_service_close(r->service));
    settle(r);

    int timeout_ms;
    OK(mbms_client_timeout(r->client, &timeout_ms));
    EXPECT(timeout_ms == 20000);
    r->now_ms += timeout_ms;
    const mbms_event *e = await(r, MBMS_EVENT_FILE_EVICTED);
    SAME(e->file->uri, FILE_URI);
    HAS(e->path, r->files_dir);
    EXPECT(e->size == 12 && fopen(e->path, "rb") == NULL);
}

void a_file_larger_than_the_cache_is_refused(rig *r)
{
    r->config.cache_size = 11;
    join(r, ADPD(REPAIR_AFTER_10S));
    broadcast(r, 7);
    EXPECT(await(r, MBMS_EVENT_FILE_DONE)->error == MBMS_ERR_LIMIT);
}
