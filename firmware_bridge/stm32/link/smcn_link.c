#include "smcn_link.h"

static void send_frame(smcn_link *link, uint8_t type, uint16_t sequence, const uint8_t *payload,
                       size_t payload_bytes, uint32_t now_ms)
{
    const smcn_frame frame = {
        .type = (uint8_t)(type | SMCN_FROM_CONTROLLER),
        .gateway_token = link->session.gateway_token,
        .controller_token = link->session.is_open ? link->token : 0u,
        .sequence = sequence,
        .payload = payload,
        .payload_bytes = payload_bytes,
    };
    uint8_t wire[SMCN_MAX_WIRE_BYTES];
    link->write(link->context, wire, smcn_encode(&frame, wire));
    link->sent_ms = now_ms;
}

static void end_session(smcn_link *link)
{
    link->counters.dropped += link->session.backlog;
    link->session = (smcn_session){0};
}

static void call_gateway(smcn_link *link, uint32_t now_ms)
{
    end_session(link);
    send_frame(link, SMCN_CALL, 0, NULL, 0, now_ms);
}

static bool is_describing(const smcn_link *link)
{
    return link->session.described <= link->device->service_count + link->device->channel_count;
}

/* The frame in flight is built anew for each try, so that no buffer has to hold it. */
static void transmit(smcn_link *link, uint32_t now_ms)
{
    smcn_session *session = &link->session;
    const smcn_device *device = link->device;
    uint8_t payload[SMCN_MAX_PAYLOAD_BYTES];
    uint8_t type;
    size_t bytes;
    if (session->described == 0u) {
        type = SMCN_HELLO;
        bytes = smcn_write_hello(payload, device, link->boot_id);
    } else if (session->described <= device->service_count) {
        type = SMCN_SERVICE;
        bytes = smcn_write_service(payload, &device->services[session->described - 1]);
    } else if (is_describing(link)) {
        type = SMCN_CHANNEL;
        bytes = smcn_write_channel(payload, device->channels[session->described - 1 - device->service_count]);
    } else {
        type = SMCN_STATUS;
        bytes = smcn_write_status(payload, &session->queue[session->oldest]);
    }
    send_frame(link, type, session->next_out, payload, bytes, now_ms);
    session->last_try_ms = now_ms;
}

/* The introduction's STATUS is queued from the start, so a backlog means that a frame is in flight. */
static void start_next(smcn_link *link, uint32_t now_ms)
{
    if (link->session.backlog > 0u) {
        link->session.first_try_ms = now_ms;
        transmit(link, now_ms);
    }
}

static void on_open(smcn_link *link, uint32_t gateway_token, uint32_t now_ms)
{
    smcn_session *session = &link->session;
    if (session->is_open && session->gateway_token == gateway_token && session->described == 0u) {
        link->counters.duplicates++;
        return;
    }
    end_session(link);
    link->token++;
    link->counters.sessions++;
    session->is_open = true;
    session->gateway_token = gateway_token;
    session->heard_ms = now_ms;
    smcn_link_mention(link, link->status, now_ms);
}

static void on_ack(smcn_link *link, uint16_t sequence, uint32_t now_ms)
{
    smcn_session *session = &link->session;
    if (session->backlog == 0u || sequence != session->next_out) {
        return;
    }
    session->next_out++;
    if (is_describing(link)) {
        session->described++;
    } else {
        session->is_introduced = true;
        session->oldest = (uint8_t)((session->oldest + 1u) % SMCN_MAX_BACKLOG);
        session->backlog--;
    }
    start_next(link, now_ms);
}

/* True if the frame has not been seen before. */
static bool acknowledge(smcn_link *link, uint16_t sequence, uint32_t now_ms)
{
    const bool is_new = sequence == link->session.next_in;
    if (is_new) {
        link->session.next_in++;
    } else if (sequence == (uint16_t)(link->session.next_in - 1u)) {
        link->counters.duplicates++;
    } else {
        link->counters.stale++;
        return false;
    }
    send_frame(link, SMCN_ACK, sequence, NULL, 0, now_ms);
    return is_new;
}

static bool on_frame(smcn_link *link, const smcn_frame *frame, smcn_command *command, uint32_t now_ms)
{
    if (frame->type == SMCN_OPEN) {
        on_open(link, frame->gateway_token, now_ms);
        return false;
    }
    if (!link->session.is_open || (frame->type & SMCN_FROM_CONTROLLER) != 0u ||
        frame->gateway_token != link->session.gateway_token || frame->controller_token != link->token) {
        link->counters.stale++;
        return false;
    }
    link->session.heard_ms = now_ms;
    if (frame->type == SMCN_ACK) {
        on_ack(link, frame->sequence, now_ms);
        return false;
    }
    if (frame->type == SMCN_HEARTBEAT ||
        ((frame->type & SMCN_ACKNOWLEDGED) != 0u && !acknowledge(link, frame->sequence, now_ms))) {
        return false;
    }
    if (!smcn_read_command(frame, command)) {
        link->counters.unreadable++;
        return false;
    }
    return true;
}

void smcn_link_init(smcn_link *link, const smcn_device *device, uint32_t boot_id, smcn_writer *write,
                    void *context, uint32_t now_ms)
{
    *link = (smcn_link){.device = device, .write = write, .context = context};
    link->boot_id = link->token = boot_id;
    call_gateway(link, now_ms);
}

bool smcn_link_receive(smcn_link *link, uint8_t byte, smcn_command *command, uint32_t now_ms)
{
    smcn_frame frame;
    const smcn_decoded decoded = smcn_decode(&link->decoder, byte, &frame);
    if (decoded == SMCN_DAMAGED) {
        link->counters.damaged++;
    }
    return decoded == SMCN_INTACT && on_frame(link, &frame, command, now_ms);
}

void smcn_link_tick(smcn_link *link, uint32_t now_ms)
{
    const smcn_session *session = &link->session;
    const bool is_in_flight = session->backlog > 0u;
    if ((session->is_open && now_ms - session->heard_ms >= SMCN_LOST_MS) ||
        (is_in_flight && now_ms - session->first_try_ms >= SMCN_LOST_MS)) {
        call_gateway(link, now_ms);
    } else if (is_in_flight && now_ms - session->last_try_ms >= SMCN_RETRY_MS) {
        link->counters.retries++;
        transmit(link, now_ms);
    } else if (now_ms - link->sent_ms >= SMCN_HEARTBEAT_MS) {
        send_frame(link, session->is_open ? SMCN_HEARTBEAT : SMCN_CALL, 0, NULL, 0, now_ms);
    }
}

void smcn_link_report(smcn_link *link, smcn_status status, uint32_t now_ms)
{
    link->status = status;
    smcn_link_mention(link, status, now_ms);
}

void smcn_link_mention(smcn_link *link, smcn_status status, uint32_t now_ms)
{
    smcn_session *session = &link->session;
    if (session->backlog == SMCN_MAX_BACKLOG) {
        /* A session never skips a status, so one that cannot keep up has to end. */
        link->counters.dropped++;
        call_gateway(link, now_ms);
    } else if (session->is_open) {
        session->queue[(session->oldest + session->backlog) % SMCN_MAX_BACKLOG] = status;
        if (++session->backlog == 1u) {
            start_next(link, now_ms);
        }
    }
}

void smcn_link_sample(smcn_link *link, const float *values, uint32_t now_ms)
{
    if (smcn_link_connected(link)) {
        uint8_t payload[SMCN_MAX_PAYLOAD_BYTES];
        const size_t bytes = smcn_write_telemetry(payload, values, link->device->channel_count);
        send_frame(link, SMCN_TELEMETRY, link->session.next_sample++, payload, bytes, now_ms);
    }
}

bool smcn_link_connected(const smcn_link *link)
{
    return link->session.is_introduced;
}
