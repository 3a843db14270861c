/* A device on a simulated clock, with the test as its sender and its servers. */
#ifndef RIG_H
#define RIG_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <mbms.h>

#define EXPECT(claim) ((claim) ? (void)0 : fail(__FILE__, __LINE__, #claim))
#define OK(call) EXPECT((call) == MBMS_OK)
#define SAME(a, b) EXPECT(strcmp(a, b) == 0)
#define HAS(text, part) EXPECT(strstr((const char *)(text), part) != NULL)
#define FAILS(call, code, part) (EXPECT((call) == (code)), HAS(mbms_last_error(), part))

/* Expands to a string's pointer and length. */
#define TEXT(string) string, strlen(string)

#define START_MS INT64_C(1893456000000) /* 1 January 2030 */
#define FILE_URI "http://cdn.test/a.txt"
/* The file has three symbols of four bytes. */
#define CONTENT "aaaabbbbcccc"

/* No window has a random part, so each time follows from offsetTime (9.3.4). */
#define REPAIR_AFTER_10S \
    "<postFileRepair offsetTime='10' randomTimePeriod='0'><serviceURI>http://repair.test/</serviceURI></postFileRepair>"
#define STATS_AFTER_20S \
    "<postReceptionReport offsetTime='20' randomTimePeriod='0' reportType='StaR-all'>" \
    "<serviceURI>http://report.test/</serviceURI></postReceptionReport>"
#define ADPD(procedures) "<associatedProcedureDescription>" procedures "</associatedProcedureDescription>"

typedef struct rig {
    int64_t now_ms;
    char files_dir[256], state_dir[256];
    mbms_config config; /* a test may change it before it opens the client */
    mbms_client *client;
    mbms_service *service;
    mbms_session *session;
    mbms_event *event; /* the one that was awaited last */
} rig;

__attribute__((noreturn)) static inline void fail(const char *file, int line, const char *claim)
{
    fprintf(stderr, "%s:%d: not so: %s\n(the last error was: %s)\n", file, line, claim, mbms_last_error());
    _Exit(EXIT_FAILURE);
}

void open_client(rig *r);
void close_client(rig *r);

/* Opens the client, and joins TSI 7 of the service "news" with an ADPD. */
void join(rig *r, const char *adpd);

/* Has a Client with files_dir hear the FDT, and the symbols whose bits are set. */
void broadcast(rig *r, unsigned symbols);

/* Likewise, for a client without files_dir. */
void tell_symbols(rig *r, unsigned symbols);

/* Polls and lets time pass until an event of a type. The rig frees it. It fails on any other request. */
const mbms_event *await(rig *r, mbms_event_type type);

/* Polls until the timeout is not zero. It fails on a request. */
void settle(rig *r);

/* Gives a whole response with no body. */
void respond(mbms_answer *answer, int status);

/* Gives symbol 1 in a container, one byte at a time (9.3.7.2). */
void respond_with_symbol(mbms_answer *answer);

void expect_content(const char *path);

#endif
