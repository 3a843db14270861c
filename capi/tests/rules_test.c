/* The rules at the top of mbms.h. */
#include <pthread.h>

#include "tests.h"

void a_null_or_stale_handle_is_an_error(rig *r)
{
    mbms_event *event = (mbms_event *)r;
    FAILS(mbms_client_poll(NULL, &event), MBMS_ERR_HANDLE, "client is NULL");
    EXPECT(event == NULL);
    FAILS(mbms_service_close(NULL), MBMS_ERR_HANDLE, "service is NULL");
    FAILS(mbms_session_leave(NULL), MBMS_ERR_HANDLE, "session is NULL");
    FAILS(mbms_answer_status(NULL, 200), MBMS_ERR_HANDLE, "answer is NULL");

    join(r, ADPD(REPAIR_AFTER_10S));
    FAILS(mbms_session_leave((mbms_session *)r->service), MBMS_ERR_HANDLE, "no session");
    FAILS(mbms_session_leave((mbms_session *)1), MBMS_ERR_HANDLE, "no session");
    FAILS(mbms_session_leave((mbms_session *)r), MBMS_ERR_HANDLE, "no session");

    mbms_client *closed = r->client;
    close_client(r);
    open_client(r);
    FAILS(mbms_client_close(closed, NULL, NULL), MBMS_ERR_HANDLE, "client has ended");
    FAILS(mbms_service_close(r->service), MBMS_ERR_HANDLE, "service has ended");
    FAILS(mbms_session_leave(r->session), MBMS_ERR_HANDLE, "session has ended");
}

void a_bad_argument_is_named(rig *r)
{
    FAILS(mbms_client_open(NULL, sizeof r->config, &r->client), MBMS_ERR_ARGUMENT, "config is NULL");
    r->config.max_files = -1;
    FAILS(mbms_client_open(&r->config, sizeof r->config, &r->client), MBMS_ERR_ARGUMENT, "max_files is -1");
    r->config.max_files = 0;
    join(r, ADPD(REPAIR_AFTER_10S));

    mbms_service *service;
    mbms_observation untyped = {.media = 0};
    FAILS(mbms_client_poll(r->client, NULL), MBMS_ERR_ARGUMENT, "result is NULL");
    FAILS(mbms_client_announce(r->client, NULL, 5, NULL), MBMS_ERR_ARGUMENT, "bundle is NULL");
    FAILS(mbms_client_announce(r->client, TEXT("no bundle"), NULL), MBMS_ERR_OTHER, "");
    FAILS(mbms_client_add(r->client, "news", &service), MBMS_ERR_OTHER, "added already");
    FAILS(mbms_client_service(r->client, "sport", &service), MBMS_ERR_NOT_FOUND, "sport");
    FAILS(mbms_service_fetch(r->service, NULL), MBMS_ERR_ARGUMENT, "uri");
    FAILS(mbms_service_consume(r->service, (mbms_bearer)3), MBMS_ERR_ARGUMENT, "not a bearer");
    FAILS(mbms_session_packet(r->session, "x", (size_t)-1), MBMS_ERR_ARGUMENT, "datagram has a length");
    FAILS(mbms_session_packets(r->session, NULL, 2), MBMS_ERR_ARGUMENT, "datagrams is NULL");
    FAILS(mbms_session_fdt(r->session, 1 << 20, TEXT("<FDT-Instance/>")), MBMS_ERR_ARGUMENT, "instance_id");
    FAILS(mbms_session_observe(r->session, &untyped, sizeof untyped), MBMS_ERR_ARGUMENT, "type of observation");

    OK(mbms_session_packet(r->session, NULL, 0)); /* Anyone can send an empty datagram. */
    EXPECT(await(r, MBMS_EVENT_WARNING)->error == MBMS_ERR_DROPPED);
    mbms_free(NULL);
}

void a_struct_may_be_older_or_newer(rig *r)
{
    struct {
        mbms_config known;
        int64_t added_later;
    } newer = {r->config, 1};
    EXPECT(mbms_api_level() == MBMS_API_LEVEL);
    FAILS(mbms_client_open(&newer.known, sizeof newer, &r->client), MBMS_ERR_ARGUMENT, "this release");
    FAILS(mbms_client_open(&newer.known, sizeof(void *), &r->client), MBMS_ERR_ARGUMENT, "sizeof");
    newer.added_later = 0;
    OK(mbms_client_open(&newer.known, sizeof newer, &r->client));
    close_client(r);

    newer.known.max_files = -1; /* An older program has something else here. */
    OK(mbms_client_open(&newer.known, offsetof(mbms_config, seed), &r->client));
}

static pthread_t test_thread;
static int callbacks;

/* Each callback checks where it runs, and what happens if it calls back in. */
static void called(void *user)
{
    EXPECT(pthread_equal(pthread_self(), test_thread));
    FAILS(mbms_client_set_unicast(((rig *)user)->client, false), MBMS_ERR_REENTERED, "callback");
    callbacks++;
}

static bool want_nothing(void *user, const char *service_id, const mbms_file *file)
{
    called(user);
    SAME(service_id, "news");
    SAME(file->uri, FILE_URI);
    return false;
}

static bool allow_nothing(void *user, const char *url)
{
    called(user);
    HAS(url, "http://repair.test/");
    return false;
}

static void log_line(void *user, mbms_log_level level, const char *line)
{
    called(user);
    EXPECT(level >= MBMS_LOG_WARNING && *line);
}

void callbacks_decide_on_the_callers_thread(rig *r)
{
    test_thread = pthread_self();
    r->config.want = want_nothing;
    r->config.allow = allow_nothing;
    join(r, ADPD(REPAIR_AFTER_10S));
    broadcast(r, 7);
    EXPECT(callbacks > 0);
    OK(mbms_service_fetch(r->service, "http://cdn.test/b.txt"));
    const mbms_event *e = await(r, MBMS_EVENT_FILE_DONE);
    SAME(e->file->uri, "http://cdn.test/b.txt");
    EXPECT(e->error == MBMS_ERR_URL);
}

void the_log_has_each_event(rig *r)
{
    test_thread = pthread_self();
    callbacks = 0;
    r->config.log = log_line;
    join(r, ADPD(REPAIR_AFTER_10S));
    EXPECT(callbacks > 0);
}

static bool want_by_user(void *user, const char *service_id, const mbms_file *file)
{
    return user == (void *)1 && service_id && file;
}

static void check_user(void *user, const mbms_event *event)
{
    EXPECT(user == (void *)1);
    callbacks += event->type == MBMS_EVENT_FILE_STARTED;
}

void a_user_pointer_may_be_a_number(rig *r)
{
    r->config = (mbms_config){.user = (void *)1, .want = want_by_user, .ignore_expiry = true};
    join(r, ADPD(REPAIR_AFTER_10S));
    tell_symbols(r, 7);
    callbacks = 0;
    OK(mbms_client_close(r->client, check_user, (void *)1));
    r->client = NULL;
    EXPECT(callbacks == 1);
}

static void *ask_until_closed(void *session)
{
    SAME(mbms_last_error(), "");
    mbms_session_info *info;
    while (mbms_session_describe(session, &info) == MBMS_OK)
        mbms_free(info);
    HAS(mbms_last_error(), "session has ended");
    return NULL;
}

static void *finish_answer(void *answer)
{
    OK(mbms_answer_write(answer, "\0\0\1bbbb", 7));
    OK(mbms_answer_end(answer, MBMS_ENDING_COMPLETE, NULL));
    return NULL;
}

void any_thread_may_call(rig *r)
{
    pthread_t askers[3], writer;
    join(r, ADPD(REPAIR_AFTER_10S));
    FAILS(mbms_service_close(NULL), MBMS_ERR_HANDLE, "service");
    for (int i = 0; i < 3; i++)
        EXPECT(pthread_create(&askers[i], NULL, ask_until_closed, r->session) == 0);
    broadcast(r, 5);
    OK(mbms_session_leave(r->session));

    /* One thread begins a body, and another ends it. */
    mbms_answer *answer = await(r, MBMS_EVENT_SEND)->answer;
    OK(mbms_answer_header(answer, TEXT("HTTP/1.1 200 OK\r\nContent-Type: application/simpleSymbolContainer\r\n")));
    OK(mbms_answer_write(answer, "\0\1\0", 3));
    EXPECT(pthread_create(&writer, NULL, finish_answer, answer) == 0 && pthread_join(writer, NULL) == 0);
    expect_content(await(r, MBMS_EVENT_FILE_DONE)->path);

    close_client(r);
    for (int i = 0; i < 3; i++)
        EXPECT(pthread_join(askers[i], NULL) == 0);
    HAS(mbms_last_error(), "service is NULL");
}
