/*
 * Prints what libmbms costs a process on Linux: its threads and memory, and the time of a
 * call. It judges nothing. Its arguments are two directories, for files and for the state.
 */
#define _POSIX_C_SOURCE 200809L

#include <time.h>

#include "rig.h"

enum { SYMBOL_SIZE = 1400, BLOCK_LENGTH = 1000, SYMBOLS = 200000, BATCH = 40, CALLS = 200000 };

static long status(const char *name)
{
    char line[256];
    long value = -1;
    FILE *file = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, file))
        if (strncmp(line, TEXT(name)) == 0)
            value = atol(line + strlen(name));
    fclose(file);
    return value;
}

static void show(const char *when)
{
    printf("%s: %ld threads besides ours, %.1f MiB resident at the peak, %ld MiB of address space\n", when,
           status("Threads:") - 1, (double)status("VmHWM:") / 1024, status("VmSize:") / 1024);
}

static double processor_ns(void)
{
    struct timespec t;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &t);
    return (double)t.tv_sec * 1e9 + (double)t.tv_nsec;
}

/* Polls until the library has nothing to do at once, and counts the whole files. */
static int drain(mbms_client *client)
{
    int whole = 0, timeout_ms = 0;
    while (timeout_ms == 0) {
        for (mbms_event *event; mbms_client_poll(client, &event) == MBMS_OK; mbms_free(event))
            whole += event->status == MBMS_STATUS_RECEIVED;
        OK(mbms_client_timeout(client, &timeout_ms));
    }
    return whole;
}

static void receive_a_large_file(mbms_client *client, mbms_session *session)
{
    static uint8_t packets[BATCH][16 + SYMBOL_SIZE];
    char fdt[512];
    snprintf(fdt, sizeof fdt,
             "<FDT-Instance Expires='%lld' FEC-OTI-FEC-Encoding-ID='0' FEC-OTI-Encoding-Symbol-Length='%d'"
             " FEC-OTI-Maximum-Source-Block-Length='%d'><File TOI='1' Content-Location='large' Content-Length='%d'/>"
             "</FDT-Instance>",
             ((long long)time(NULL) + 2208988800 + 3600) % 4294967296, SYMBOL_SIZE, BLOCK_LENGTH, SYMBOLS * SYMBOL_SIZE);
    OK(mbms_session_fdt(session, 1, TEXT(fdt)));

    int whole = 0;
    for (int first = 0; first < SYMBOLS; first += BATCH) {
        mbms_bytes datagrams[BATCH];
        for (int i = 0; i < BATCH; i++) {
            int sbn = (first + i) / BLOCK_LENGTH, esi = (first + i) % BLOCK_LENGTH;
            const uint8_t header[] = {0x10, 0x10, 3, 0, 0, 0, 0, 0, 0, 7, 0, 1, 0, (uint8_t)sbn, (uint8_t)(esi >> 8), (uint8_t)esi};
            datagrams[i] = (mbms_bytes){memcpy(packets[i], header, sizeof header), sizeof packets[i]};
        }
        OK(mbms_session_packets(session, datagrams, BATCH));
        whole += drain(client);
    }
    EXPECT(whole == 1);
}

int main(int argc, char **argv)
{
    EXPECT(argc == 3);
    mbms_config config = {.files_dir = argv[1], .state_dir = argv[2]};
    mbms_client *client;
    mbms_service *service;
    mbms_session *session;
    OK(mbms_client_open(&config, sizeof config, &client));
    OK(mbms_client_add(client, NULL, &service));
    OK(mbms_service_join_sdp(service, NULL, 0, &session));
    drain(client);
    show("with one session joined");

    bool wanted;
    double began = processor_ns();
    for (int i = 0; i < CALLS; i++)
        OK(mbms_session_wants(session, 1, 0, 0, &wanted));
    printf("a call that does next to nothing: %.0f ns\n", (processor_ns() - began) / CALLS);

    began = processor_ns();
    receive_a_large_file(client, session);
    printf("a packet of %d bytes, to a file on disk: %.0f ns\n", SYMBOL_SIZE, (processor_ns() - began) / SYMBOLS);
    show("after a file of 280 MB");
    OK(mbms_client_close(client, NULL, NULL));
    return 0;
}
