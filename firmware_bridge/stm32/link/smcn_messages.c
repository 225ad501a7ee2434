#include "smcn_messages.h"

_Static_assert(sizeof(double) == 8 && sizeof(float) == 4, "the protocol needs IEEE 754 doubles and floats");

typedef struct {
    const uint8_t *at;
    size_t left;
    bool failed;
} reader;

static uint8_t *put_string(uint8_t *at, const char *text, size_t max_bytes)
{
    size_t length = 0;
    for (; length < max_bytes && text[length] != '\0'; length++) {
        at[1u + length] = (uint8_t)text[length];
    }
    return smcn_put(at, (uint32_t)length, 1) + length;
}

static uint8_t *put_double(uint8_t *at, double value)
{
    union {
        double value;
        uint64_t bits;
    } number;
    number.value = value;
    return smcn_put(smcn_put(at, (uint32_t)number.bits, 4), (uint32_t)(number.bits >> 32), 4);
}

size_t smcn_write_hello(uint8_t *payload, const smcn_device *device, uint32_t boot_id)
{
    uint8_t *at = smcn_put(payload, SMCN_VERSION, 1);
    at = smcn_put(at, device->kind, 1);
    at = smcn_put(at, boot_id, 4);
    at = smcn_put(at, device->capacity, 2);
    return (size_t)(put_string(at, device->id, SMCN_MAX_ID_BYTES) - payload);
}

size_t smcn_write_service(uint8_t *payload, const smcn_service *service)
{
    uint8_t *at = put_double(payload, service->cost);
    at = put_double(at, service->setup_s);
    at = put_double(at, service->process_s);
    at = put_double(at, service->wait_s);
    at = put_double(at, service->energy);
    at = put_string(at, service->id, SMCN_MAX_SERVICE_ID_BYTES);
    return (size_t)(put_string(at, service->process, SMCN_MAX_ID_BYTES) - payload);
}

size_t smcn_write_channel(uint8_t *payload, const char *name)
{
    return (size_t)(put_string(payload, name, SMCN_MAX_ID_BYTES) - payload);
}

size_t smcn_write_status(uint8_t *payload, const smcn_status *status)
{
    uint8_t *at = smcn_put(payload, status->state, 1);
    at = smcn_put(at, status->progress, 1);
    at = smcn_put(at, status->job, 4);
    at = smcn_put(at, status->fault_code, 2);
    return (size_t)(smcn_put(at, status->repair_ms, 4) - payload);
}

size_t smcn_write_telemetry(uint8_t *payload, const float *values, uint8_t count)
{
    uint8_t *at = smcn_put(payload, count, 1);
    for (size_t i = 0; i < count && i < SMCN_MAX_CHANNELS; i++) {
        union {
            float value;
            uint32_t bits;
        } number;
        number.value = values[i];
        at = smcn_put(at, number.bits, 4);
    }
    return (size_t)(at - payload);
}

static uint32_t take_number(reader *from, size_t bytes)
{
    if (bytes > from->left) {
        from->failed = true;
        return 0;
    }
    const uint32_t value = smcn_get(from->at, bytes);
    from->at += bytes;
    from->left -= bytes;
    return value;
}

/* `text` must be all zeros, which leaves it terminated. */
static void take_string(reader *from, char *text, size_t max_bytes)
{
    const size_t length = take_number(from, 1);
    if (length > max_bytes) {
        from->failed = true;
        return;
    }
    for (size_t i = 0; i < length; i++) {
        text[i] = (char)take_number(from, 1);
        /* A zero inside would make the name pass for a shorter one. */
        from->failed = from->failed || text[i] == '\0';
    }
}

bool smcn_read_command(const smcn_frame *frame, smcn_command *command)
{
    const bool is_carry = frame->type == SMCN_CARRY;
    if (!is_carry && frame->type != SMCN_START) {
        return false;
    }
    reader from = {frame->payload, frame->payload_bytes, false};
    *command = (smcn_command){.kind = is_carry ? SMCN_VEHICLE : SMCN_MACHINE};
    command->job = take_number(&from, 4);
    command->fetch_ms = is_carry ? take_number(&from, 4) : 0u;
    command->duration_ms = take_number(&from, 4);
    command->count = (uint16_t)(is_carry ? take_number(&from, 2) : 0u);
    take_string(&from, command->service, SMCN_MAX_SERVICE_ID_BYTES);
    if (is_carry) {
        take_string(&from, command->source, SMCN_MAX_ID_BYTES);
        take_string(&from, command->target, SMCN_MAX_ID_BYTES);
    }
    take_string(&from, command->part, SMCN_MAX_ID_BYTES);
    return !from.failed;
}
