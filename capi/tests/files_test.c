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
