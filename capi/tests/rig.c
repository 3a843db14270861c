#define _POSIX_C_SOURCE 200809L

#include "rig.h"

#include "tests.h"

static const char fdt[] =
    "<FDT-Instance Expires='4102448400' FEC-OTI-FEC-Encoding-ID='0' FEC-OTI-Encoding-Symbol-Length='4'"
    " FEC-OTI-Maximum-Source-Block-Length='64'>"
    "<File TOI='1' Content-Location='" FILE_URI "' Content-Length='12' Content-Type='text/plain'/></FDT-Instance>";

static int64_t read_clock(void *user)
{
    return ((rig *)user)->now_ms;
}

void open_client(rig *r)
{
    OK(mbms_client_open(&r->config, sizeof r->config, &r->client));
}

void close_client(rig *r)
{
    OK(mbms_client_close(r->client, NULL, NULL));
    r->client = NULL;
}

void join(rig *r, const char *adpd)
{
    static const char sdp[] = "v=0\nt=0 0\na=source-filter: incl IN IP4 * 192.0.2.1\na=flute-tsi:7\n"
                              "m=application 4000 FLUTE/UDP 0\nc=IN IP4 233.252.0.1/1\n";
    open_client(r);
    OK(mbms_client_add(r->client, "news", &r->service));
    OK(mbms_service_metadata(r->service, NULL, NULL, TEXT(adpd)));
    OK(mbms_service_join_sdp(r->service, TEXT(sdp), &r->session));
}

/* Writes an ALC packet with a TSI and a TOI of 16 bits (RFC 3926, RFC 5445). */
static mbms_bytes packet(uint8_t *to, uint8_t toi, uint8_t esi, const char *payload, size_t length)
{
    const uint8_t lct[] = {0x10, 0x10, toi == 0 ? 8 : 3, 0, 0, 0, 0, 0, 0, 7, 0, toi};
    const uint8_t ext_fdt[] = {192, 0x10, 0, 1};
    const uint8_t ext_fti[] = {64, 4, 0, 0, 0, 0, (uint8_t)(length >> 8), (uint8_t)length, 0, 0, 4, 0, 0, 0, 0, 64};
    const uint8_t payload_id[] = {0, 0, 0, esi};
    const mbms_bytes parts[] = {
        {lct, sizeof lct},
        {ext_fdt, toi == 0 ? sizeof ext_fdt : 0},
        {ext_fti, toi == 0 ? sizeof ext_fti : 0},
        {payload_id, sizeof payload_id},
        {(const uint8_t *)payload, length},
    };
    mbms_bytes whole = {to, 0};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        memcpy(to + whole.length, parts[i].data, parts[i].length);
        whole.length += parts[i].length;
    }
    return whole;
}

void broadcast(rig *r, unsigned symbols)
{
    uint8_t memory[3][512];
    mbms_bytes datagrams[3] = {packet(memory[0], 0, 0, TEXT(fdt))};
    uint64_t tsi;
    OK(mbms_packet_tsi(datagrams[0].data, datagrams[0].length, &tsi));
    EXPECT(tsi == 7);
    OK(mbms_session_packet(r->session, datagrams[0].data, datagrams[0].length));

    size_t count = 0;
    for (uint8_t esi = 0; esi < 3; esi++)
        if (symbols >> esi & 1)
            datagrams[count++] = packet(memory[esi], 1, esi, &CONTENT[4 * esi], 4);
    OK(mbms_session_packets(r->session, datagrams, count));
    memset(memory, '#', sizeof memory); /* The library has only borrowed it. */
}

void tell_symbols(rig *r, unsigned symbols)
{
    OK(mbms_session_fdt(r->session, 1, TEXT(fdt)));
    for (uint16_t esi = 0; esi < 3; esi++)
        if (symbols >> esi & 1)
            OK(mbms_session_symbol(r->session, 1, 0, esi));
}

const mbms_event *await(rig *r, mbms_event_type type)
{
    for (;;) {
        mbms_free(r->event);
        mbms_result result = mbms_client_poll(r->client, &r->event);
        EXPECT(result >= 0);
        if (result == MBMS_OK && r->event->type == type)
            return r->event;
        if (result == MBMS_OK) {
            if (r->event->type == MBMS_EVENT_SEND)
                fail(__FILE__, __LINE__, r->event->text);
            continue;
        }
        int64_t wake_ms;
        OK(mbms_client_wake_time(r->client, &wake_ms));
        EXPECT(wake_ms != 0);
        r->now_ms = wake_ms;
    }
}

void settle(rig *r)
{
    for (int64_t wake_ms = r->now_ms; wake_ms == r->now_ms;) {
        mbms_event *event;
        while (mbms_client_poll(r->client, &event) == MBMS_OK) {
            EXPECT(event->type != MBMS_EVENT_SEND);
            mbms_free(event);
        }
        OK(mbms_client_wake_time(r->client, &wake_ms));
    }
}

void respond(mbms_answer *answer, int status)
{
    OK(mbms_answer_status(answer, status));
    OK(mbms_answer_end(answer, MBMS_ENDING_COMPLETE, NULL));
}

void respond_with_symbol(mbms_answer *answer)
{
    static const char container[] = {0, 1, 0, 0, 0, 1, 'b', 'b', 'b', 'b'};
    OK(mbms_answer_header(answer, TEXT("HTTP/1.1 100 Continue\r\n")));
    OK(mbms_answer_header(answer, TEXT("Content-Length: 0\r\n\r\n")));
    OK(mbms_answer_header(answer, TEXT("HTTP/2 200\r\ncontent-type: application/simpleSymbolContainer\r\n")));
    for (size_t i = 0; i < sizeof container; i++)
        OK(mbms_answer_write(answer, &container[i], 1));
    OK(mbms_answer_end(answer, MBMS_ENDING_COMPLETE, NULL));
}

void expect_content(const char *path)
{
    char bytes[64] = "";
    FILE *file = fopen(path, "rb");
    EXPECT(file && fread(bytes, 1, sizeof bytes - 1, file) > 0);
    fclose(file);
    SAME(bytes, CONTENT);
}

/* Its arguments are an empty directory and, to run only one test, that test's name. */
int main(int argc, char **argv)
{
#define TEST(name) {#name, name},
    static const struct {
        const char *name;
        void (*run)(rig *);
    } tests[] = {TESTS};

    EXPECT(argc == 2 || argc == 3);
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (size_t i = 0; i < sizeof tests / sizeof *tests; i++) {
        if (argc == 3 && strcmp(argv[2], tests[i].name) != 0)
            continue;
        rig r = {.now_ms = START_MS};
        snprintf(r.files_dir, sizeof r.files_dir, "%s/%zu/files", argv[1], i);
        snprintf(r.state_dir, sizeof r.state_dir, "%s/%zu/state", argv[1], i);
        r.config = (mbms_config){.files_dir = r.files_dir, .state_dir = r.state_dir, .seed = 1, .user = &r, .now_ms = read_clock};
        tests[i].run(&r);
        if (r.client)
            close_client(&r);
        mbms_free(r.event);
        printf("  ok: %s\n", tests[i].name);
    }
    return 0;
}
