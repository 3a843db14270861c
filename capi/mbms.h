/*
 * libmbms: the device side of 3GPP MBMS. It receives FLUTE files, repairs them
 * over unicast, and sends reception and consumption reports. A number such as
 * 9.3.4 is a clause of TS 26.346.
 *
 * The library opens no socket, and never calls you from a thread of its own.
 * Your event loop feeds it what arrives, and asks it what to do:
 *
 *     for (;;) {
 *         mbms_event *event;
 *         while (mbms_client_poll(client, &event) == MBMS_OK) {
 *             ...start a request, stop one, or use a file...
 *             mbms_free(event);
 *         }
 *         mbms_client_timeout(client, &timeout_ms);
 *         poll(sockets, count, timeout_ms);
 *         ...mbms_session_packet() for each datagram...
 *         ...mbms_answer_write() for each piece of an HTTP response...
 *     }
 *
 * These rules hold for every function.
 *
 * Memory   What you pass in is borrowed until the call returns. Data that the
 *          library returns is yours: one mbms_free() releases it, with all that
 *          it points to. Text is UTF-8. In returned data no string or list is
 *          NULL, and a list is an array of pointers that ends with NULL.
 *
 * Handles  A client, service, session or answer is a handle: a number in the
 *          shape of a pointer. Compare handles with ==, and never free one. A
 *          handle that is NULL or stale gives MBMS_ERR_HANDLE.
 *
 * Errors   A negative result is an error, which mbms_last_error() describes.
 *          Whatever the call would have returned is then zero or NULL.
 *
 * Threads  Any thread may call. Calls on one client, with its services, sessions
 *          and answers, take turns. Only one thread should poll it.
 *
 * Growth   Later releases add functions, enumerators, and fields at the end of a
 *          struct. So ignore values that you do not know. Zero a struct before
 *          you fill it in, and pass its sizeof beside it, as for bind(2).
 *
 * Time     A time is in milliseconds since 1970, and zero means none.
 *
 * If your program forks or uses sigwait(), read docs/c.md before you link.
 */
#ifndef MBMS_H
#define MBMS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Basics -------------------------------------------------------------- */

/* One device. It lasts until mbms_client_close(). */
typedef struct mbms_client mbms_client;

/* One MBMS user service. It lasts until it is closed and has no session left. */
typedef struct mbms_service mbms_service;

/*
 * One FLUTE or RTP session. It lasts until it has been left, has nothing more to
 * repair, and its last event has been polled.
 */
typedef struct mbms_session mbms_session;

/* The way back for one HTTP response. It lasts until mbms_answer_end(). */
typedef struct mbms_answer mbms_answer;

typedef enum mbms_result {
    MBMS_OK = 0,
    MBMS_DONE = 1,              /* there is no more to give, or to take */

    MBMS_ERR_OTHER = -1,        /* such as a document that cannot be read */
    MBMS_ERR_ARGUMENT = -2,     /* it is NULL, empty or out of range */
    MBMS_ERR_HANDLE = -3,       /* it is NULL, stale or of another type */
    MBMS_ERR_REENTERED = -4,    /* a callback called its own client */
    MBMS_ERR_PANIC = -5,        /* a fault in the library: close the client */

    MBMS_ERR_IN_USE = -6,       /* another client has that directory open */
    MBMS_ERR_SNAPSHOT = -7,     /* the saved state is damaged, or too new */
    MBMS_ERR_DISK_FULL = -8,
    MBMS_ERR_NOT_SAVED = -9,    /* the state could not be written */
    MBMS_ERR_STORE = -10,       /* a file could not be written or read back */

    MBMS_ERR_LIMIT = -11,       /* a limit in mbms_config was exceeded */
    MBMS_ERR_ENDED = -12,       /* the service is closed, or the session over */
    MBMS_ERR_DROPPED = -13,     /* packets could not be used */
    MBMS_ERR_EXPIRED = -14,     /* an FDT instance, a fragment or a file has */
    MBMS_ERR_NOT_FOUND = -15,   /* no such file, fragment, offer or server */

    MBMS_ERR_URL = -16,         /* a URL is malformed, or allow() refused it */
    MBMS_ERR_MISMATCH = -17,    /* a file is not true to its length or digest */
    MBMS_ERR_NOT_OFFERED = -18, /* the ADPD offers no file repair */
    MBMS_ERR_UNREACHABLE = -19, /* no server is left, and one gave no answer */
    MBMS_ERR_NO_SERVER = -20,   /* every server has been tried */
    MBMS_ERR_CANCELLED = -21,   /* a report is no longer asked for */
    MBMS_ERR_SUPERSEDED = -22,  /* a newer consumption report took its place */
    MBMS_ERR_UNWANTED = -23     /* no reception report will carry a DASH report */
} mbms_result;

/*
 * Describes the latest error on this thread, in one line. As with strerror(),
 * the text is not yours. It is good until this thread's next error.
 */
const char *mbms_last_error(void);

/* Releases data that the library returned. NULL is allowed. */
void mbms_free(void *data);

/*
 * The level rises with each release that adds to this header. A program can run
 * on a library whose mbms_api_level() is at least its own MBMS_API_LEVEL.
 */
#define MBMS_API_LEVEL 1
int mbms_api_level(void);

/* These two never grow, so they can be members and elements. */
typedef struct mbms_bytes {
    const uint8_t *data;
    size_t length;
} mbms_bytes;

typedef struct mbms_numbers {
    const uint32_t *items;
    size_t count;
} mbms_numbers;

/* One version of a file, as its FDT instance describes it (7.2.10). */
typedef struct mbms_file {
    int64_t id;                   /* unique in a client, even across restarts */
    uint64_t toi;                 /* 0 if it was not announced on the air */
    const char *uri;              /* the Content-Location */
    const char *content_type;
    const char *content_encoding; /* "gzip", "deflate", or "" for none */
    int64_t content_length;       /* as decoded, or -1 if unknown */
    int64_t transfer_length;      /* as transported, or -1 if unknown */
    const char *md5;              /* in base64 */
    const char *etag;
    const char *const *groups;
    const char *key_uri;          /* the Decryption-KEY-URI (7.2.15) */

    /* How long it may be kept: not at all, for ever, or until then (7.2.13). */
    bool no_cache;
    bool max_stale;
    int64_t expires_ms;

    uint32_t fec_scheme;          /* 0 is Compact No-Code, and 1 is Raptor */
    uint32_t symbol_size;
    uint32_t max_block_length;    /* in symbols, for No-Code */
    uint32_t blocks;              /* Raptor's Z */
    uint32_t sub_blocks;          /* Raptor's N */
    uint32_t alignment;           /* Raptor's Al */
} mbms_file;

/* ---- The client ---------------------------------------------------------- */

typedef enum mbms_log_level {
    MBMS_LOG_WARNING = 4, /* the numbers are those of syslog(3) */
    MBMS_LOG_INFO = 6,
    MBMS_LOG_DEBUG = 7
} mbms_log_level;

/* Every field may be zero. */
typedef struct mbms_config {
    /*
     * There are two ways in. With files_dir, feed datagrams, and verified files
     * appear there. Without it you have a FLUTE receiver of your own: feed what
     * it sees, and the library holds no payload.
     */
    const char *files_dir;

    /*
     * With state_dir, the client is saved before a request leaves, within about
     * a second of any other change, and when it is closed. Opening restores it.
     * After a crash an event or a report may repeat, but none is missed.
     */
    const char *state_dir;

    /* What mbms_client_snapshot() gave, to restore a client with no directory. */
    mbms_bytes snapshot;

    /*
     * With index_files, mbms_client_lookup() finds a whole file by its URI. Either
     * limit turns that on, and makes files_dir a cache that follows 7.2.13. Without
     * one, no file is ever deleted.
     */
    bool index_files;
    int64_t cache_size;       /* in bytes */
    int64_t cache_max_age_ms;

    const char *client_id; /* goes into reports (9.4.6) */
    const char *device_id; /* likewise */
    const char *msisdn;    /* in digits, for mbms_service_register() */

    /*
     * The callbacks run on your thread, inside one of your calls, and borrow
     * their arguments. They must be quick, must not call this client, and must
     * return: no longjmp, and no C++ exception.
     */
    void *user;
    /* A file that is not wanted is neither stored nor repaired (7.2.6). */
    bool (*want)(void *user, const char *service_id, const mbms_file *file);
    /* Sees every URL before a request goes there, redirects included. */
    bool (*allow)(void *user, const char *url);
    /* Gets each event and request, without the identities above. */
    void (*log)(void *user, mbms_log_level level, const char *line);
    /* Takes the place of the system's clock, as in a simulator. */
    int64_t (*now_ms)(void *user);

    bool host_verifies;       /* see MBMS_EVENT_VERDICT_NEEDED */
    bool host_joins_tois;     /* you add up one version's symbols across TOIs */
    bool ignore_expiry;       /* use FDT instances that have expired */
    bool ignore_close_object; /* the device is deaf while on unicast (9.3.2) */
    bool repair_by_count;     /* ask for fresh Raptor symbols (9.3.3) */
    bool skip_expired;        /* repair no file whose Expires has passed (7.2.13) */

    /* For tests only: devices that share a seed all ask at the same moment. */
    uint64_t seed;

    /* Limits on what the air and the servers can cause, with their defaults. */
    int32_t max_document_size;    /* an XML document, SDP or bundle: 16 MiB */
    int32_t max_depth;            /* the nesting of XML: 64 */
    int32_t max_files;            /* unfinished, in a session: 100,000 */
    int32_t max_backlog;          /* packets that wait for their FDT: 16 MiB */
    int32_t max_request_size;     /* a request target: 2,048 bytes */
    int32_t max_redirects;        /* in a row: 5; or -1 for none */
    int32_t max_reports;          /* waiting to be sent: 1,000 */
    int64_t max_file_size;        /* transported or decoded: 16 GiB */
    int64_t silence_ms;           /* of a server: 30 seconds */
    int64_t broadcast_silence_ms; /* of a broadcast repair session: 10 minutes */
    int64_t keep_failed_ms;       /* the symbols of a failed file: 1 hour */
} mbms_config;

/*
 * Opens the client that was saved, or else a new one. Its unicast is up. A
 * restored client has its services and sessions as they were, still joined; find
 * them with mbms_client_services() and mbms_service_sessions().
 *
 * A state that cannot be used gives MBMS_ERR_SNAPSHOT, and is left as it is.
 */
mbms_result mbms_client_open(const mbms_config *config, size_t config_size,
                             mbms_client **client);

typedef struct mbms_event mbms_event;

/*
 * Saves the client, and releases its directories and all its handles, even if
 * there is an error. The next client on that state takes up its work, and makes
 * the unanswered requests again.
 *
 * Events that you have not polled, such as a file that has just been finished,
 * first go to on_event, which borrows them. If it is NULL, they are lost.
 */
mbms_result mbms_client_close(mbms_client *client,
                              void (*on_event)(void *user, const mbms_event *event),
                              void *user);

/* Has the next round of polls save at once, as before the device is suspended. */
mbms_result mbms_client_save(mbms_client *client);

/*
 * Returns the whole state, for a host that keeps it somewhere other than in a
 * directory. It leaves out events, so poll until the timeout is not zero first.
 */
mbms_result mbms_client_snapshot(mbms_client *client, mbms_bytes **snapshot);

/*
 * Says whether unicast can be used. While it is down, requests wait and no server
 * is blamed. When it returns, whatever fell due draws its back-off afresh.
 */
mbms_result mbms_client_set_unicast(mbms_client *client, bool up);

/*
 * Says that the clock behind now_ms() has been set, by a step of either sign. Call
 * it before any other call with the new time. Timers then keep what they had left.
 * The library watches the system's clock by itself.
 */
mbms_result mbms_client_clock_set(mbms_client *client, int64_t step_ms);

/*
 * Where the device is. Leave out what you do not know. A CGI is the MCC, the MNC,
 * and the LAC and CI as four hex digits each. An ECGI is the MCC, the MNC, and the
 * ECI as seven hex digits (8.4.2.8).
 */
typedef struct mbms_location {
    const char *broadcast_cgi; /* the cell whose broadcast is received */
    const char *broadcast_ecgi;
    const char *serving_cgi;   /* the primary cell, reported on unicast */
    const char *serving_ecgi;

    /* The MBMS service areas in SIB 15. */
    mbms_numbers intra_frequency;        /* mbms-SAI-IntraFreq-r11 */
    mbms_numbers neighbours;             /* those of neighbour cells only */
    const mbms_numbers *inter_frequency; /* mbms-SAI-InterFreqList-r11 */
    size_t inter_frequency_count;
} mbms_location;

/* Gives the location, for consumption reports and the Network_Resource metric. */
mbms_result mbms_client_locate(mbms_client *client, const mbms_location *location,
                               size_t location_size);

/* ---- Services ------------------------------------------------------------ */

/*
 * Takes a service announcement as it came: a bundle, an envelope or a USD, plain
 * or gzipped. It adds the services that are new, updates the others, and lists
 * them all, unless services is NULL. A broken fragment gives a warning, and
 * spares the other services. Nothing is fetched for one until it is joined.
 */
mbms_result mbms_client_announce(mbms_client *client, const void *bundle,
                                 size_t length, mbms_service ***services);

/*
 * Adds a service that has no announcement. Give it an ADPD and a schedule with
 * mbms_service_metadata(). The ID may be NULL, and otherwise must be new.
 */
mbms_result mbms_client_add(mbms_client *client, const char *service_id,
                            mbms_service **service);

/* Lists the services that are not closed, oldest first. */
mbms_result mbms_client_services(mbms_client *client, mbms_service ***services);

/* Finds one of those by its ID, or gives MBMS_ERR_NOT_FOUND. */
mbms_result mbms_client_service(mbms_client *client, const char *service_id,
                                mbms_service **service);

/* One m= line of an SDP. */
typedef struct mbms_media {
    const char *type;          /* such as "audio", "video" or "application" */
    const char *address;
    uint16_t port;
    uint64_t tmgi;
    const char *codec;         /* "H264/90000" */
    const char *profile_level; /* "profile-level-id=42e00a" */
    const char *image_size;    /* "176x144" */
} mbms_media;

/* Where a session is sent: what its SDP says, and what the USD adds (11.2.1). */
typedef struct mbms_channel {
    bool streaming;      /* RTP, and not FLUTE */
    const char *address; /* of the first media: as a rule, a multicast group */
    uint16_t port;
    const char *source;  /* the sender's address */
    bool has_tsi;
    uint64_t tsi;
    int64_t start_ms;    /* a schedule overrules these two */
    int64_t stop_ms;
    const mbms_media *const *media;
    const char *sdp_uri;

    /* The bearer: 24 bits of service ID, then MCC and MNC as in TS 24.008. */
    uint64_t tmgi;
    bool mbsfn;
    const uint64_t *alternative_tmgis; /* in other networks; ends with 0 */

    /*
     * Channels with the same alternatives have the same content. Join the one
     * whose PLMN or service areas the device is in.
     */
    const char *alternatives;
    const char *plmn;
    mbms_numbers service_areas;

    const char *apn;
    bool in_band_metadata;           /* it carries the service's updates */
    const char *protection_uri;      /* if set, it needs TS 33.246 from you */
    const char *const *unicast_uris; /* the same content, by HTTP or RTSP */

    /* How the URLs begin that come on this channel, or by unicast (7.6.2.3). */
    const char *const *broadcast_patterns;
    const char *const *unicast_patterns;
} mbms_channel;

typedef struct mbms_name {
    const char *language;
    const char *text;
} mbms_name;

/* An entry point for a player: an MPD, an HLS playlist or a page (7.6.3). */
typedef struct mbms_app_service {
    const char *uri;
    const char *mime_type;
    /* Lists of base patterns: of one encoding, and of those to switch among. */
    const char *const *const *identical_content;
    const char *const *const *alternative_content;
} mbms_app_service;

typedef struct mbms_description {
    const char *id;
    const char *service_class;
    const mbms_name *const *names;
    const char *const *languages;
    mbms_numbers required_capabilities; /* decline if you lack one (11.9) */
    mbms_numbers service_areas;
    mbms_numbers frequencies;           /* EARFCNs */
    const mbms_channel *const *channels;
    const mbms_app_service *const *app_services;
    const char *mpd_uri;                /* if you can play none of those */
    int64_t schedule_update_ms;         /* when to look for a newer schedule */
} mbms_description;

/* Returns the description now in force. */
mbms_result mbms_service_describe(mbms_service *service,
                                  mbms_description **description);

/* A document that came in an announcement, such as an MPD (11.1.3). */
typedef struct mbms_fragment {
    const char *uri;
    const char *content_type;
    uint64_t version; /* 0 if it had no envelope */
    int64_t valid_until_ms;
    mbms_bytes document;
} mbms_fragment;

/* Returns the version that is valid now, or gives MBMS_ERR_NOT_FOUND. */
mbms_result mbms_client_fragment(mbms_client *client, const char *uri,
                                 mbms_fragment **fragment);

/* Lists the URIs of all those that are valid now. */
mbms_result mbms_client_fragment_uris(mbms_client *client, char ***uris);

/* One transmission of a session, by the schedule (11.2A). */
typedef struct mbms_occurrence {
    int64_t start_ms;
    int64_t stop_ms;
    bool cancelled;
    const char *sdp_uri; /* the one channel concerned, or "" for all */
} mbms_occurrence;

/*
 * Lists the occurrences that stop after a time, in order of start. They tell you
 * when to open a bearer. A schedule may have no end, so say how many you want at
 * most, up to 10,000.
 */
mbms_result mbms_service_occurrences(mbms_service *service, int64_t after_ms,
                                     size_t most, mbms_occurrence ***occurrences);

/*
 * Applies an ADPD, SDP, schedule, envelope or bundle that came out of band, to this
 * service alone. The URI and the type may be NULL. The highest version wins (9.2),
 * and a bad document leaves the earlier one in force.
 */
mbms_result mbms_service_metadata(mbms_service *service, const char *uri,
                                  const char *content_type, const void *document,
                                  size_t length);

/*
 * Starts to receive one of the description's channels, counting from 0. You open
 * the bearer and the socket. A channel that has a session already gives that one.
 */
mbms_result mbms_service_join(mbms_service *service, size_t channel,
                              mbms_session **session);

/*
 * Does the same for any other channel. With no SDP, it is a FLUTE session that
 * takes the TSI of its first packet.
 */
mbms_result mbms_service_join_sdp(mbms_service *service, const void *sdp,
                                  size_t length, mbms_session **session);

/* Lists the sessions that are joined or still have files, oldest first. */
mbms_result mbms_service_sessions(mbms_service *service, mbms_session ***sessions);

typedef enum mbms_bearer {
    MBMS_BEARER_NONE = 0,
    MBMS_BEARER_BROADCAST = 1,
    MBMS_BEARER_UNICAST = 2
} mbms_bearer;

/*
 * Says how the user consumes the service from now on (9.4A). Where the ADPD asks
 * for service areas, nothing is reported unless the location has one of its own.
 */
mbms_result mbms_service_consume(mbms_service *service, mbms_bearer bearer);

/* For unicast delivery (7.4.2). MBMS_EVENT_REGISTRATION_DONE ends each. */
mbms_result mbms_service_register(mbms_service *service);
mbms_result mbms_service_deregister(mbms_service *service);

/*
 * Stops consumption and the schedule, and leaves every session. The repairs and
 * reports that are owed still follow.
 */
mbms_result mbms_service_close(mbms_service *service);

/* Closes it with no repairs, even if it is closed already. Reports still follow. */
mbms_result mbms_service_abort(mbms_service *service);

/* ---- Sessions ------------------------------------------------------------ */

typedef struct mbms_session_info {
    int64_t id; /* unique in a client, even across restarts */
    mbms_service *service;
    const mbms_channel *channel;
    bool joined;

    int64_t symbols_received;
    int64_t symbols_lost;    /* source symbols that the air did not bring */
    int64_t packets_dropped; /* broken, or never described */
    int64_t bytes_repaired;
    int64_t requests;
    int64_t failures;        /* servers and documents that were given up */
    int64_t files_received;
    int64_t files_repaired;
    int64_t files_failed;
} mbms_session_info;

mbms_result mbms_session_describe(mbms_session *session, mbms_session_info **info);

/*
 * Says that nothing more will be received. The session is complete (9.4.2), and
 * its repairs and reports follow.
 */
mbms_result mbms_session_leave(mbms_session *session);

/*
 * Accepts MBMS_EVENT_REPAIR_OFFERED, and returns the session to feed with that
 * channel. It is this one, if the repair is sent on its own channel.
 */
mbms_result mbms_session_join_repair(mbms_session *session, mbms_session **carrier);

/* Says that you cannot receive that channel, or no longer can. */
mbms_result mbms_session_decline_repair(mbms_session *session);

/* ---- The first way in: datagrams ----------------------------------------- */

/*
 * Takes the payload of one UDP datagram. A packet that cannot be used is no error
 * of yours: it is counted, and named in a warning.
 */
mbms_result mbms_session_packet(mbms_session *session, const void *datagram,
                                size_t length);

/* Takes many at less cost, such as those of one recvmmsg(2). */
mbms_result mbms_session_packets(mbms_session *session,
                                 const mbms_bytes *datagrams, size_t count);

/* Reads a datagram's TSI, for when several sessions share a socket. */
mbms_result mbms_packet_tsi(const void *datagram, size_t length, uint64_t *tsi);

/* ---- The second way in: your own FLUTE receiver -------------------------- */

/* Applies an FDT instance. Its ID comes from EXT_FDT. */
mbms_result mbms_session_fdt(mbms_session *session, uint32_t instance_id,
                             const void *document, size_t length);

/*
 * Asks whether to keep a symbol that has arrived. It may be one that you hold, or
 * of a file that is finished, unwanted, or being replaced by a server's copy.
 */
mbms_result mbms_session_wants(mbms_session *session, uint64_t toi, uint16_t sbn,
                               uint16_t esi, bool *wanted);

/*
 * Says that you have stored a source or repair symbol. It may come before its FDT
 * instance, and may be given twice.
 */
mbms_result mbms_session_symbol(mbms_session *session, uint64_t toi, uint16_t sbn,
                                uint16_t esi);

/*
 * Applies a file of this session that is an ADPD, SDP, schedule, envelope or
 * bundle. Its TOI tells a new delivery from a carousel's repeat (L.2.7).
 */
mbms_result mbms_session_metadata(mbms_session *session, uint64_t toi,
                                  const char *uri, const char *content_type,
                                  const void *document, size_t length);

/* Give the B flag and the A flag, after the symbol that came with them. */
mbms_result mbms_session_close_object(mbms_session *session, uint64_t toi);
mbms_result mbms_session_close_session(mbms_session *session);

/*
 * Answers MBMS_EVENT_VERDICT_NEEDED. The fault is NULL if the file is good. Any
 * text has it discarded, and fetched whole from each server once.
 */
mbms_result mbms_session_verdict(mbms_session *session, int64_t file_id,
                                 const char *fault);

/* ---- Files --------------------------------------------------------------- */

typedef enum mbms_file_state {
    MBMS_FILE_SCHEDULED = 1, /* wanted, and so far named only by the schedule */
    MBMS_FILE_UNWANTED = 2,
    MBMS_FILE_RECEIVING = 3, /* its transmission goes on */
    MBMS_FILE_REPAIRING = 4, /* it awaits or undergoes repair */
    MBMS_FILE_VERIFYING = 5, /* complete, and about to be handed over */
    MBMS_FILE_WHOLE = 6,
    MBMS_FILE_FAILED = 7,
    MBMS_FILE_CANCELLED = 8
} mbms_file_state;

/* How the newest version of a file stands. */
typedef struct mbms_file_info {
    const mbms_file *file;
    mbms_session *session;   /* NULL if only the schedule names the file */
    mbms_file_state state;
    bool wanted;
    int64_t air_bytes;       /* the payload so far, from each source */
    int64_t repair_bytes;
    int64_t repair_due_ms;   /* 0 unless it awaits a request that is not held */
    int64_t window_start_ms; /* its present or next one in the schedule */
    int64_t window_end_ms;
} mbms_file_info;

/*
 * Lists the files that the schedule or an FDT instance in force names, and those
 * that await repair or a retry, in order of URI.
 */
mbms_result mbms_service_files(mbms_service *service, mbms_file_info ***files);

/* These find one, in a service or in any, or give MBMS_ERR_NOT_FOUND. */
mbms_result mbms_service_file(mbms_service *service, const char *uri,
                              mbms_file_info **file);
mbms_result mbms_client_file(mbms_client *client, const char *uri,
                             mbms_file_info **file);

/* A whole file in files_dir. */
typedef struct mbms_stored_file {
    const char *path; /* absolute */
    const char *content_type;
    int64_t size;
    const char *etag; /* quoted, and different for each version */
} mbms_stored_file;

/*
 * Finds a file by its URI, even after a restart, or gives MBMS_ERR_NOT_FOUND. It
 * needs index_files or a cache, and counts as a use. A later poll may evict or
 * replace the file, but one that you have opened stays readable.
 */
mbms_result mbms_client_lookup(mbms_client *client, const char *uri,
                               mbms_stored_file **file);

/*
 * Wants an announced file after all, and its later versions. It comes from the air
 * if it is still there, and by repair only for what is then missing.
 */
mbms_result mbms_service_choose(mbms_service *service, const char *uri);

/*
 * Gives up a file that is not whole. Its request stops, its bytes go, and it ends
 * as MBMS_STATUS_CANCELLED.
 */
mbms_result mbms_service_cancel(mbms_service *service, const char *uri);

/* Says that you have deleted a whole file, and want it received or repaired again. */
mbms_result mbms_service_forget(mbms_service *service, const char *uri);

/* Does the same for a miss in a cache: it comes from a carousel, or not at all. */
mbms_result mbms_service_receive_again(mbms_service *service, const char *uri);

/*
 * Fetch whole files by unicast, after the back-off, whatever want() says: one
 * file (7.4.2), or those of a group or of an FDT instance (9.3.6.1). A set of
 * files ends with MBMS_EVENT_SET_FETCHED.
 */
mbms_result mbms_service_fetch(mbms_service *service, const char *uri);
mbms_result mbms_service_fetch_group(mbms_service *service, const char *group);
mbms_result mbms_service_fetch_instance(mbms_service *service, uint32_t instance_id);

/*
 * Holds repair, as on a metered network, while reports still go. It lasts through
 * a restart. Releasing it draws a new back-off.
 */
mbms_result mbms_client_hold_repair(mbms_client *client, bool held);
mbms_result mbms_client_repair_held(mbms_client *client, bool *held);

/* Repairs a failed file once more, after a new back-off and with every server. */
mbms_result mbms_session_retry(mbms_session *session, int64_t file_id);

/* ---- Events and timers --------------------------------------------------- */

/* Each type sets the fields of mbms_event that are named after its colon. */
typedef enum mbms_event_type {
    /* Send a request, and feed its response to its answer: request, answer. */
    MBMS_EVENT_SEND = 1,
    /* Stop that request, and end its answer: answer. */
    MBMS_EVENT_CANCEL = 2,
    /* Something was dropped or refused: error. */
    MBMS_EVENT_WARNING = 3,

    /*
     * A wanted file has been announced: file. With host_joins_tois it comes again,
     * with the same ID, for each further TOI, and you keep what you hold.
     */
    MBMS_EVENT_FILE_STARTED = 4,
    /*
     * A file has its outcome: file, status, error, path, size, digest_checked,
     * decoded, air_bytes, repair_bytes. Only after a failure can another follow.
     */
    MBMS_EVENT_FILE_DONE = 5,
    /* A file's transmission has ended and left it incomplete: file, due_ms. */
    MBMS_EVENT_REPAIR_SCHEDULED = 6,
    /*
     * Repair data will be broadcast (9.3.7.3): channel. Answer with
     * mbms_session_join_repair() or mbms_session_decline_repair().
     */
    MBMS_EVENT_REPAIR_OFFERED = 7,
    /* A set of files has been fetched: group or instance_id, error. */
    MBMS_EVENT_SET_FETCHED = 8,

    /* Without files_dir. Store these bytes before you poll again: file, data. */
    MBMS_EVENT_REPAIR_DATA = 9,
    /* Without files_dir. Drop all that you hold of a file: file. */
    MBMS_EVENT_DISCARD = 10,
    /*
     * Without files_dir, and with host_verifies. Check a file that has all its
     * symbols, and call mbms_session_verdict(): file, size, decoded.
     */
    MBMS_EVENT_VERDICT_NEEDED = 11,

    /* A session, or one occurrence of it, is complete (9.4.2): left. */
    MBMS_EVENT_SESSION_ENDED = 12,
    /* A service's description has changed (9.2), and perhaps its channels. */
    MBMS_EVENT_SERVICE_UPDATED = 13,
    /* A service is no longer announced, and nothing more is fetched: error. */
    MBMS_EVENT_SERVICE_WITHDRAWN = 14,
    /* A registration or a deregistration has ended: deregister, error. */
    MBMS_EVENT_REGISTRATION_DONE = 15,

    /* A report was accepted or given up: sessions, report_type, server, error. */
    MBMS_EVENT_RECEPTION_REPORTED = 16,
    /* Likewise: consumption_type, server, error. */
    MBMS_EVENT_CONSUMPTION_REPORTED = 17,
    /* Your DASH player should measure these, and no others (9.4.8): metrics. */
    MBMS_EVENT_DASH_METRICS_WANTED = 18,

    /* The cache has deleted a file: file (its uri only), path, size. */
    MBMS_EVENT_FILE_EVICTED = 19,
    /* With a cache or skip_expired. A whole file has a new directive: file. */
    MBMS_EVENT_CACHE_CONTROL_CHANGED = 20
} mbms_event_type;

typedef enum mbms_status {
    MBMS_STATUS_NONE = 0,
    MBMS_STATUS_RECEIVED = 1,   /* whole, from the broadcast alone */
    MBMS_STATUS_REPAIRED = 2,   /* whole, with the help of repair */
    MBMS_STATUS_FAILED = 3,     /* a carousel or a retry may yet complete it */
    MBMS_STATUS_SUPERSEDED = 4, /* a newer version took its place */
    MBMS_STATUS_CANCELLED = 5
} mbms_status;

/* A symbol, or a run of bytes, that repair has brought. */
typedef struct mbms_repair_data {
    bool is_symbol; /* sbn and esi place the bytes, and not offset */
    uint16_t sbn;
    uint16_t esi;
    int64_t offset;
    mbms_bytes bytes;
} mbms_repair_data;

typedef struct mbms_request mbms_request;

struct mbms_event {
    mbms_event_type type;
    int64_t time_ms;
    const char *text;       /* the event in one line, for people to read */
    mbms_result error;      /* MBMS_OK, or the cause of what text describes */
    const char *service_id; /* "" if the event concerns no single service */
    mbms_service *service;  /* likewise NULL */
    mbms_session *session;  /* likewise NULL */

    const mbms_request *request;
    mbms_answer *answer;

    const mbms_file *file;
    mbms_status status;
    const char *path;       /* absolute, for a whole file in files_dir */
    int64_t size;           /* of a whole file */
    bool digest_checked;    /* it is true to its Content-MD5 */
    bool decoded;           /* repair gave it to you with no Content-Encoding */
    int64_t air_bytes;      /* the payload that was used, from each source */
    int64_t repair_bytes;
    int64_t due_ms;         /* when repair begins, unless an outage moves it */
    const mbms_repair_data *data;
    const mbms_channel *channel;
    const char *group;
    uint32_t instance_id;

    bool left;              /* it is no longer joined, so leave its bearer */
    bool deregister;
    mbms_session *const *sessions;
    const char *report_type; /* "RAck", "StaR", "StaR-all" or "StaR-only" */
    int consumption_type;   /* 1 to 10, as in 9.4A.5 */
    const char *server;     /* the URL that accepted a report */
    const char *const *metrics;
};

/*
 * Does what is due, and returns the next event, or MBMS_DONE at the end of a
 * round. Poll until then, each time that your loop wakes. Between polls you may
 * call anything.
 *
 * A poll says that you have dealt with the event before it, so the state that
 * follows that event may now be saved. A poll may therefore wait for the disk.
 */
mbms_result mbms_client_poll(mbms_client *client, mbms_event **event);

/*
 * Says how long your loop may sleep, in the form that poll(2) takes: 0 if there is
 * more to do now, and -1 if no timer runs. Any call but a query can shorten it, so
 * a thread that makes one should wake the loop.
 */
mbms_result mbms_client_timeout(mbms_client *client, int *timeout_ms);

/*
 * Says when the next timer is due, or gives 0 if none runs. A device that suspends
 * sets its wake-up alarm by this, once the timeout is not zero.
 */
mbms_result mbms_client_wake_time(mbms_client *client, int64_t *time_ms);

/* ---- Requests and their answers ------------------------------------------ */

typedef enum mbms_procedure {
    MBMS_PROCEDURE_REPAIR = 1,      /* 9.3, with the documents that it fetches */
    MBMS_PROCEDURE_RECEPTION = 2,   /* 9.4 */
    MBMS_PROCEDURE_CONSUMPTION = 3, /* 9.4A */
    MBMS_PROCEDURE_REGISTRATION = 4 /* 7.4.2 */
} mbms_procedure;

/*
 * An HTTP request. Send it as it is, and pass back the response as it comes:
 * follow no redirect, and undo no Content-Encoding.
 */
struct mbms_request {
    mbms_procedure procedure;
    const char *method;
    const char *url;            /* already percent-encoded */
    const char *const *headers; /* "Name: value", but for Host and Content-Length */
    mbms_bytes body;
    int64_t silence_ms;         /* give up once nothing has come for this long */
    const char *apn;            /* the access point, or "" for the usual one */
    int64_t connection;         /* equal where requests should share a TCP one */
};

/*
 * Gives the head of the response: one whole line as CURLOPT_HEADERFUNCTION gets
 * it, or several. A line such as "HTTP/1.1 200 OK" gives the status and starts the
 * head afresh, so an interim response does no harm. Trailers are ignored.
 */
mbms_result mbms_answer_header(mbms_answer *answer, const char *lines, size_t length);

/* Gives the status, for an HTTP stack that does not hand over the status line. */
mbms_result mbms_answer_status(mbms_answer *answer, int status);

/*
 * Gives the next piece of the body, of any size, as CURLOPT_WRITEFUNCTION gets it.
 * It is decoded at once, so no body is held whole. MBMS_DONE says that no more is
 * wanted, and that you can stop the transfer.
 */
mbms_result mbms_answer_write(mbms_answer *answer, const void *piece, size_t length);

typedef enum mbms_ending {
    MBMS_ENDING_COMPLETE = 0, /* the response came to its end, with any status */
    MBMS_ENDING_BROKEN = 1,   /* none came, or it broke off */
    MBMS_ENDING_SILENT = 2    /* you gave up after the request's silence_ms */
} mbms_ending;

/*
 * Ends an answer and its handle. Call it once for each MBMS_EVENT_SEND, whatever
 * happens. What was written before a failure still counts. The reason for one goes
 * into later events, and may be NULL.
 */
mbms_result mbms_answer_end(mbms_answer *answer, mbms_ending ending,
                            const char *reason);

/* ---- Quality of experience (8.4) ----------------------------------------- */

/* Each type reads the fields of mbms_observation that are named after its colon. */
typedef enum mbms_observation_type {
    /* The user asked for this content, or switched to it: ago_ms. */
    MBMS_OBSERVED_CONTENT_REQUESTED = 1,
    /* The content's first packet arrived. RTP_PACKET says as much. */
    MBMS_OBSERVED_FIRST_PACKET = 2,
    /* A media packet arrived, or FEC recovered it: media, sequence, ssrc. */
    MBMS_OBSERVED_RTP_PACKET = 3,

    /* Playback began, or went on after a stall or a pause. */
    MBMS_OBSERVED_PLAYING = 4,
    /* Playback stopped against the user's will. */
    MBMS_OBSERVED_STALLED = 5,
    /* The user paused, or began to seek. */
    MBMS_OBSERVED_PAUSED = 6,

    /* In presentation order: media, npt_us, incomplete, refresh. */
    MBMS_OBSERVED_FRAME_RECEIVED = 7,
    /* In presentation order: media, npt_us, corrupt, error_tracking. */
    MBMS_OBSERVED_FRAME_DECODED = 8,
    /* It was shown or heard just now: media, npt_us, bits, duration_us, silence. */
    MBMS_OBSERVED_FRAME_PLAYED = 9,
    /* From now on: media, codec, profile_level, image_size. NULL keeps a value. */
    MBMS_OBSERVED_CODEC_CHANGED = 10,

    /* The session comes from this cell: cell. mbms_client_locate() says as much. */
    MBMS_OBSERVED_CELL_CHANGED = 11,
    /* A FLUTE object that the library was not fed was complete before repair. */
    MBMS_OBSERVED_OBJECT_RECEIVED = 12,
    /* Such an object was left incomplete: size, symbols_received, symbols_total. */
    MBMS_OBSERVED_OBJECT_LOST = 13
} mbms_observation_type;

typedef struct mbms_observation {
    mbms_observation_type type;
    int32_t media;       /* an index into the channel's media */
    int64_t ago_ms;
    uint16_t sequence;
    uint32_t ssrc;       /* optional; a change starts a new numbering */

    int64_t npt_us;      /* the frame's place on the timeline of all the media */
    int64_t duration_us; /* optional: the time that an audio frame covers */
    int32_t bits;        /* optional: the frame's coded size */
    bool incomplete;     /* it was lost in whole or in part */
    bool refresh;        /* decoding can start afresh from it */
    bool corrupt;        /* it was lost, or did not decode cleanly */
    bool error_tracking; /* the codec judges that by error tracking */
    bool silence;        /* it is a SID frame */

    const char *codec;   /* these three are as in mbms_media */
    const char *profile_level;
    const char *image_size;
    const char *cell;    /* a CGI or an ECGI */

    int64_t size;        /* in bytes, or -1 if unknown */
    /* For each block that failed, what arrived and how many source symbols it has. */
    mbms_numbers symbols_received;
    mbms_numbers symbols_total;
} mbms_observation;

/*
 * Tells the metrics what your player sees, as it happens. A metric for which
 * nothing was supplied is not reported. Between occurrences of the session, the
 * result is MBMS_ERR_ENDED.
 */
mbms_result mbms_session_observe(mbms_session *session,
                                 const mbms_observation *observation,
                                 size_t observation_size);

/* Has your DASH player's report ride along with the reception report (9.4.8). */
mbms_result mbms_session_add_dash_report(mbms_session *session,
                                         const void *document, size_t length);

/* The leaves of urn:oma:mo:ext-3gpp-mbmsqoe:1.0 (8.3.2.2). */
typedef struct mbms_management_object {
    bool enabled;
    const char *apn;
    const char *format;  /* "XML", the default, or "GZIPXML" */
    const char *rules;   /* an ADPD, or its postReceptionReport element alone */
    const char *session; /* the Metrics leaves of each node, joined with commas */
    const char *speech;
    const char *video;
    const char *text;
} mbms_management_object;

/* Applies the OMA-DM configuration, which is reported apart from a session's own. */
mbms_result mbms_client_set_management_object(mbms_client *client,
                                              const mbms_management_object *object,
                                              size_t object_size);

#ifdef __cplusplus
}
#endif

#endif /* MBMS_H */
