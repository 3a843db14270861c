/* Sends libmbms's requests with libcurl, without ever blocking. */
#ifndef HTTP_H
#define HTTP_H

#include <mbms.h>

typedef struct http http;

http *http_new(void);

/* Drops the transfers under way. Their answers end with the client. */
void http_free(http *h);

/* These two are for MBMS_EVENT_SEND and MBMS_EVENT_CANCEL. */
void http_send(http *h, const mbms_request *request, mbms_answer *answer);
void http_cancel(http *h, mbms_answer *answer);

bool http_busy(const http *h);

/*
 * Sleeps until a transfer or the socket has something, or the timeout has passed, and
 * then feeds the answers. The socket may be -1, and so may the timeout.
 */
void http_wait(http *h, int socket, int timeout_ms);

#endif
