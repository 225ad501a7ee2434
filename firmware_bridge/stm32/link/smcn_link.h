/* The controller's end of a serial link: sessions, acks, retries and heartbeats.
 *
 * It has no hardware, heap or clock of its own. `now_ms` is any millisecond count, and may wrap.
 * Make all calls on one link from one context, and none from an interrupt.
 */
#ifndef SMCN_LINK_H
#define SMCN_LINK_H

#include "smcn_messages.h"

#define SMCN_RETRY_MS 250u
#define SMCN_HEARTBEAT_MS 1000u
#define SMCN_LOST_MS 3500u
#define SMCN_MAX_BACKLOG 16u

/* Takes one whole frame, and must not wait. A frame that it has no room for can be dropped. */
typedef void smcn_writer(void *context, const uint8_t *data, size_t bytes);

typedef struct {
    uint32_t damaged, stale, unreadable, duplicates, retries, dropped, sessions;
} smcn_counters;

typedef struct {
    bool is_open, is_introduced;
    uint32_t gateway_token;
    uint16_t described; /* Frames of the introduction that are acknowledged, up to its STATUS. */
    uint16_t next_out, next_in, next_sample;
    uint32_t heard_ms, first_try_ms, last_try_ms;
    uint8_t oldest, backlog;
    smcn_status queue[SMCN_MAX_BACKLOG];
} smcn_session;

/* Read `status` and `counters` freely. The rest is the link's own. */
typedef struct {
    smcn_status status;
    smcn_counters counters;
    const smcn_device *device;
    smcn_writer *write;
    void *context;
    uint32_t boot_id, token, sent_ms;
    smcn_session session;
    smcn_decoder decoder;
} smcn_link;

/* `device` must outlive the link. `boot_id` must differ from those of earlier boots. */
void smcn_link_init(smcn_link *link, const smcn_device *device, uint32_t boot_id, smcn_writer *write,
                    void *context, uint32_t now_ms);

/* True if this byte completes a new command. Answer that before you pass the next byte. */
bool smcn_link_receive(smcn_link *link, uint8_t byte, smcn_command *command, uint32_t now_ms);

/* Call at least every 50 ms. */
void smcn_link_tick(smcn_link *link, uint32_t now_ms);

/* Keeps the status for the next introduction, and sends it if there is a session. */
void smcn_link_report(smcn_link *link, smcn_status status, uint32_t now_ms);

/* Sends a status without keeping it. */
void smcn_link_mention(smcn_link *link, smcn_status status, uint32_t now_ms);

/* One value for each of the device's channels. Without a gateway, this does nothing. */
void smcn_link_sample(smcn_link *link, const float *values, uint32_t now_ms);

/* Whether a gateway has acknowledged the whole introduction. */
bool smcn_link_connected(const smcn_link *link);

#endif
