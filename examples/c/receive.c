/*
 * Receives the first service of an announcement, repairs what the broadcast lost, and
 * sends its reports. Kill it at any moment: the same command takes up the work.
 *
 *     cc -o receive receive.c http.c $(pkg-config --cflags --libs mbms libcurl)
 *     ./receive ANNOUNCEMENT FILES_DIR STATE_DIR
 *
 * It ends once the session has, and nothing more is owed. `bash .ci/run c` runs it
 * against examples/android/bmsc.
 */
#define _DEFAULT_SOURCE

#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include <mbms.h>

#include "http.h"

typedef struct receiver {
    mbms_client *client;
    mbms_service *service;
    mbms_session *session;
    int socket; /* -1 when nothing is being received */
    http *http;
    bool has_worked; /* there has been an event */
    bool failed;
} receiver;

static void check(mbms_result result)
{
    if (result < 0)
        errx(EXIT_FAILURE, "%s", mbms_last_error());
}

static void announce(mbms_client *client, const char *path)
{
    static char bundle[1 << 20];
    FILE *file = fopen(path, "rb");
    if (!file)
        err(EXIT_FAILURE, "%s", path);
    size_t length = fread(bundle, 1, sizeof bundle, file);
    if (!feof(file))
        errx(EXIT_FAILURE, "%s cannot be read, or is too long", path);
    fclose(file);
    check(mbms_client_announce(client, bundle, length, NULL));
}

/* On a device, the middleware first opens the bearer that channel->tmgi names. */
static int listen_to(const mbms_channel *channel)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(channel->port)};
    if (inet_pton(AF_INET, channel->address, &address.sin_addr) != 1)
        errx(EXIT_FAILURE, "\"%s\" is not an IPv4 address", channel->address);

    /* Packets wait in this buffer while a poll waits for the disk. */
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0), buffer_size = 4 << 20;
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size) < 0 ||
        bind(fd, (struct sockaddr *)&address, sizeof address) < 0)
        err(EXIT_FAILURE, "%s:%u", channel->address, channel->port);

    struct ip_mreq group = {.imr_multiaddr = address.sin_addr};
    if (IN_MULTICAST(ntohl(address.sin_addr.s_addr)) &&
        setsockopt(fd, IPPROTO_IP, IP_ADD_MEMBERSHIP, &group, sizeof group) < 0)
        err(EXIT_FAILURE, "joining %s", channel->address);
    return fd;
}

/* For a restored service, joining gives the session that it already has. */
static void watch(receiver *r, mbms_service *service)
{
    /* On a device, these come from the modem. */
    static const uint32_t areas[] = {11, 12};
    mbms_location location = {.broadcast_ecgi = "00101000A1B2", .intra_frequency = {areas, 2}};
    check(mbms_client_locate(r->client, &location, sizeof location));

    r->service = service;
    check(mbms_service_join(service, 0, &r->session));
    check(mbms_service_consume(service, MBMS_BEARER_BROADCAST));

    mbms_description *description;
    check(mbms_service_describe(service, &description));
    const mbms_channel *channel = description->channels[0];
    r->socket = listen_to(channel);
    printf("listening to %s on %s:%u\n", description->id, channel->address, channel->port);
    mbms_free(description);
}

static void watch_first_service(receiver *r)
{
    mbms_service **services;
    check(mbms_client_services(r->client, &services));
    if (services[0])
        watch(r, services[0]);
    mbms_free(services);
}

static void stop_watching(receiver *r)
{
    check(mbms_service_close(r->service)); /* Its repairs and reports still follow. */
    close(r->socket);
    r->socket = -1;
}

static void read_datagrams(receiver *r)
{
    static uint8_t datagram[65536];
    /* The bound lets the loop poll even under a flood. */
    for (int i = 0; i < 64 && r->socket >= 0; i++) {
        ssize_t length = recv(r->socket, datagram, sizeof datagram, 0);
        if (length < 0)
            break;
        check(mbms_session_packet(r->session, datagram, (size_t)length));
    }
}

static void show(void *user, const mbms_event *event)
{
    receiver *r = user;
    printf("%s\n", event->text);
    if (*event->path)
        printf("published %s\n", event->path);
    if (event->type == MBMS_EVENT_FILE_DONE)
        r->failed = r->failed || event->status == MBMS_STATUS_FAILED;
}

static void handle(receiver *r, const mbms_event *event)
{
    r->has_worked = true;
    show(r, event);
    switch (event->type) {
    case MBMS_EVENT_SEND:
        http_send(r->http, event->request, event->answer);
        break;
    case MBMS_EVENT_CANCEL:
        http_cancel(r->http, event->answer);
        break;
    case MBMS_EVENT_REPAIR_OFFERED: /* This receiver has only the one socket. */
        check(mbms_session_decline_repair(event->session));
        break;
    case MBMS_EVENT_SESSION_ENDED:
        if (event->session == r->session && r->socket >= 0)
            stop_watching(r);
        break;
    default:
        break;
    }
}

static void run(receiver *r)
{
    for (;;) {
        mbms_event *event;
        mbms_result result;
        while ((result = mbms_client_poll(r->client, &event)) == MBMS_OK) {
            handle(r, event);
            mbms_free(event);
        }
        check(result);

        int timeout_ms;
        check(mbms_client_timeout(r->client, &timeout_ms));
        if (timeout_ms < 0 && r->socket < 0 && !http_busy(r->http))
            return;
        http_wait(r->http, r->socket, timeout_ms);
        read_datagrams(r);
    }
}

int main(int argc, char **argv)
{
    if (argc != 4)
        errx(2, "usage: receive ANNOUNCEMENT FILES_DIR STATE_DIR");
    setvbuf(stdout, NULL, _IOLBF, 0);

    receiver r = {.socket = -1, .http = http_new()};
    mbms_config config = {.files_dir = argv[2], .state_dir = argv[3], .client_id = "15550100"};
    check(mbms_client_open(&config, sizeof config, &r.client));

    /* A restored client may still be watching, or only owe repairs and reports. */
    watch_first_service(&r);
    run(&r);
    if (!r.has_worked) {
        announce(r.client, argv[1]);
        watch_first_service(&r);
        run(&r);
    }

    http_free(r.http);
    check(mbms_client_close(r.client, show, &r));
    return r.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
