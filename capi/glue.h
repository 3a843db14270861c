/* What the Go files need from C. None of it is part of the library's interface. */
#ifndef MBMS_GLUE_H
#define MBMS_GLUE_H

#include "mbms.h"

/*
 * Go has no const. With these names an exported function can have exactly the type
 * that mbms.h declares, and the C compiler checks that it does.
 */
typedef const char const_char;
typedef const void const_void;
typedef const mbms_bytes const_bytes;
typedef const mbms_config const_config;
typedef const mbms_location const_location;
typedef const mbms_observation const_observation;
typedef const mbms_management_object const_management_object;

/*
 * A host's user pointer may be any bits, which Go's collector would not take for a
 * pointer. So it stays in C's memory, here and in the copy of the mbms_config.
 */
typedef struct mbmsgo_listener {
    void (*on_event)(void *user, const mbms_event *event);
    void *user;
} mbmsgo_listener;

/* This one is in Go. */
mbms_result mbmsgo_close(mbms_client *client, mbmsgo_listener *listener);

#pragma GCC visibility push(hidden)

/*
 * Returns zeroed memory, or NULL. It is released along with its root, which is what
 * mbms_free takes. With no root, it is one.
 */
void *mbmsgo_allocate(void *root, size_t size);

/* Takes a message from malloc as this thread's latest error. */
void mbmsgo_set_error(char *message);

uintptr_t mbmsgo_thread(void);

/* Go cannot call through a function pointer. */
bool mbmsgo_want(const mbms_config *config, const char *service_id, const mbms_file *file);
bool mbmsgo_allow(const mbms_config *config, const char *url);
void mbmsgo_log(const mbms_config *config, mbms_log_level level, const char *line);
int64_t mbmsgo_now(const mbms_config *config);
void mbmsgo_event(const mbmsgo_listener *listener, const mbms_event *event);

#pragma GCC visibility pop

#endif
