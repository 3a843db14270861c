#include "glue.h"

#include <pthread.h>
#include <stdlib.h>

/* Each allocation has a link before it. A root's link leads to all that it owns. */
typedef union block_link {
    union block_link *next;
    int64_t alignment;
} block_link;

void *mbmsgo_allocate(void *root, size_t size)
{
    block_link *block = size <= SIZE_MAX - sizeof(block_link) ? calloc(1, sizeof(block_link) + size) : NULL;
    if (!block)
        return NULL;
    if (root) {
        block_link *first = (block_link *)root - 1;
        block->next = first->next;
        first->next = block;
    }
    return block + 1;
}

void mbms_free(void *data)
{
    block_link *block = data ? (block_link *)data - 1 : NULL;
    while (block) {
        block_link *next = block->next;
        free(block);
        block = next;
    }
}

/*
 * A thread-local array would do, but it would share the small reserve of static TLS
 * that Go needs, and could make dlopen fail.
 */
static pthread_key_t error_key;
static pthread_once_t error_key_once = PTHREAD_ONCE_INIT;
static bool has_error_key;

static void make_error_key(void)
{
    has_error_key = pthread_key_create(&error_key, free) == 0;
}

static char *current_error(void)
{
    pthread_once(&error_key_once, make_error_key);
    return has_error_key ? pthread_getspecific(error_key) : NULL;
}

void mbmsgo_set_error(char *message)
{
    char *earlier = current_error();
    bool replaced = has_error_key && pthread_setspecific(error_key, message) == 0;
    free(replaced ? earlier : message);
}

const char *mbms_last_error(void)
{
    const char *message = current_error();
    return message ? message : "";
}

int mbms_api_level(void)
{
    return MBMS_API_LEVEL;
}

uintptr_t mbmsgo_thread(void)
{
    return (uintptr_t)pthread_self();
}

bool mbmsgo_want(const mbms_config *config, const char *service_id, const mbms_file *file)
{
    return config->want(config->user, service_id, file);
}

bool mbmsgo_allow(const mbms_config *config, const char *url)
{
    return config->allow(config->user, url);
}

void mbmsgo_log(const mbms_config *config, mbms_log_level level, const char *line)
{
    config->log(config->user, level, line);
}

int64_t mbmsgo_now(const mbms_config *config)
{
    return config->now_ms(config->user);
}

void mbmsgo_event(const mbmsgo_listener *listener, const mbms_event *event)
{
    if (listener->on_event)
        listener->on_event(listener->user, event);
}

mbms_result mbms_client_close(mbms_client *client,
                              void (*on_event)(void *user, const mbms_event *event),
                              void *user)
{
    mbmsgo_listener listener = {on_event, user};
    return mbmsgo_close(client, &listener);
}
