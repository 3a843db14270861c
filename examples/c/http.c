#include "http.h"

#include <curl/curl.h>
#include <limits.h>
#include <stdlib.h>

typedef struct transfer {
    CURL *easy;
    struct curl_slist *headers;
    mbms_answer *answer;
    struct transfer *next;
} transfer;

struct http {
    CURLM *multi; /* keeps connections open, so that repair requests share one */
    transfer *transfers;
};

/* A count other than the one given has libcurl stop the transfer. */

static size_t on_header(char *line, size_t size, size_t count, void *answer)
{
    return mbms_answer_header(answer, line, size * count) == MBMS_OK ? size * count : 0;
}

static size_t on_body(char *piece, size_t size, size_t count, void *answer)
{
    return mbms_answer_write(answer, piece, size * count) == MBMS_OK ? size * count : 0;
}

http *http_new(void)
{
    http *h = calloc(1, sizeof *h);
    if (!h || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
        abort();
    h->multi = curl_multi_init();
    return h;
}

static void drop(http *h, transfer *t)
{
    transfer **link = &h->transfers;
    while (*link != t)
        link = &(*link)->next;
    *link = t->next;
    curl_multi_remove_handle(h->multi, t->easy);
    curl_easy_cleanup(t->easy);
    curl_slist_free_all(t->headers);
    free(t);
}

void http_free(http *h)
{
    while (h->transfers)
        drop(h, h->transfers);
    curl_multi_cleanup(h->multi);
    curl_global_cleanup();
    free(h);
}

void http_send(http *h, const mbms_request *request, mbms_answer *answer)
{
    transfer *t = calloc(1, sizeof *t);
    CURL *easy = curl_easy_init();
    if (!t || !easy)
        abort();
    *t = (transfer){.easy = easy, .answer = answer, .next = h->transfers};
    h->transfers = t;

    for (const char *const *header = request->headers; *header; header++)
        t->headers = curl_slist_append(t->headers, *header);
    t->headers = curl_slist_append(t->headers, "Expect:"); /* saves a round trip */

    /* By default libcurl follows no redirect and undoes no encoding, which is right. */
    curl_easy_setopt(easy, CURLOPT_URL, request->url);
    curl_easy_setopt(easy, CURLOPT_PATH_AS_IS, 1L);
    curl_easy_setopt(easy, CURLOPT_CUSTOMREQUEST, request->method);
    curl_easy_setopt(easy, CURLOPT_HTTPHEADER, t->headers);
    if (request->body.length > 0) {
        curl_easy_setopt(easy, CURLOPT_POSTFIELDSIZE, (long)request->body.length);
        curl_easy_setopt(easy, CURLOPT_COPYPOSTFIELDS, request->body.data);
    }
    /* A device with several networks picks one here, by request->apn. */

    curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS, (long)request->silence_ms);
    curl_easy_setopt(easy, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(easy, CURLOPT_LOW_SPEED_TIME, (long)((request->silence_ms + 999) / 1000));
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);

    curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, on_header);
    curl_easy_setopt(easy, CURLOPT_HEADERDATA, answer);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, answer);
    curl_multi_add_handle(h->multi, easy);
}

static void finish(http *h, transfer *t, CURLcode code)
{
    mbms_ending ending = MBMS_ENDING_BROKEN;
    if (code == CURLE_OK)
        ending = MBMS_ENDING_COMPLETE;
    else if (code == CURLE_OPERATION_TIMEDOUT)
        ending = MBMS_ENDING_SILENT;
    mbms_answer_end(t->answer, ending, curl_easy_strerror(code));
    drop(h, t);
}

void http_cancel(http *h, mbms_answer *answer)
{
    transfer *t = h->transfers;
    while (t->answer != answer)
        t = t->next;
    finish(h, t, CURLE_ABORTED_BY_CALLBACK);
}

bool http_busy(const http *h)
{
    return h->transfers != NULL;
}

void http_wait(http *h, int socket, int timeout_ms)
{
    struct curl_waitfd extra = {.fd = socket, .events = CURL_WAIT_POLLIN};
    int count;
    curl_multi_poll(h->multi, &extra, socket >= 0, timeout_ms < 0 ? INT_MAX : timeout_ms, NULL);
    curl_multi_perform(h->multi, &count);

    for (CURLMsg *done; (done = curl_multi_info_read(h->multi, &count));) {
        transfer *t = h->transfers;
        while (t->easy != done->easy_handle)
            t = t->next;
        finish(h, t, done->data.result);
    }
}
