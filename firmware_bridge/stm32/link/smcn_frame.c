#include "smcn_frame.h"

uint8_t *smcn_put(uint8_t *at, uint32_t value, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++) {
        at[i] = (uint8_t)(value >> (8u * i));
    }
    return at + bytes;
}

uint32_t smcn_get(const uint8_t *at, size_t bytes)
{
    uint32_t value = 0;
    for (size_t i = 0; i < bytes; i++) {
        value |= (uint32_t)at[i] << (8u * i);
    }
    return value;
}

/* Bit by bit, since a table would take 1 KB and frames are short. */
static uint32_t crc32(const uint8_t *data, size_t bytes)
{
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t i = 0; i < bytes; i++) {
        crc ^= data[i];
        for (int bit = 0; bit < 8; bit++) {
            crc = (crc >> 1) ^ ((crc & 1u) ? 0xEDB88320u : 0u);
        }
    }
    return ~crc;
}

size_t smcn_encode(const smcn_frame *frame, uint8_t wire[SMCN_MAX_WIRE_BYTES])
{
    if (frame->payload_bytes > SMCN_MAX_PAYLOAD_BYTES) {
        return 0;
    }
    uint8_t *at = smcn_put(wire, 0, 2);
    const uint8_t *body = at;
    at = smcn_put(at, frame->type, 1);
    at = smcn_put(at, frame->gateway_token, 4);
    at = smcn_put(at, frame->controller_token, 4);
    at = smcn_put(at, frame->sequence, 2);
    for (size_t i = 0; i < frame->payload_bytes; i++) {
        *at++ = frame->payload[i];
    }
    at = smcn_put(at, crc32(body, (size_t)(at - body)), SMCN_CRC_BYTES);
    *at = 0;

    /* COBS in place: each zero between the two delimiters becomes the distance to the next zero. */
    const size_t end = (size_t)(at - wire);
    size_t next_zero = end;
    for (size_t i = end - 1u; i > 0u; i--) {
        if (wire[i] == 0u) {
            wire[i] = (uint8_t)(next_zero - i);
            next_zero = i;
        }
    }
    return end + 1u;
}

/* Undoes COBS in place, which leaves the body after the first byte. */
static bool restore_zeros(uint8_t *run, size_t length)
{
    size_t at = 0;
    while (at < length) {
        const size_t distance = run[at];
        run[at] = 0;
        at += distance;
    }
    return at == length;
}

smcn_decoded smcn_decode(smcn_decoder *decoder, uint8_t byte, smcn_frame *frame)
{
    const size_t length = decoder->length;
    if (byte != 0u) {
        if (length < SMCN_MAX_RUN_BYTES) {
            decoder->run[length] = byte;
        }
        /* One over the limit is enough to remember that this run is too long. */
        if (length <= SMCN_MAX_RUN_BYTES) {
            decoder->length++;
        }
        return SMCN_INCOMPLETE;
    }
    decoder->length = 0;
    if (length == 0u) {
        return SMCN_INCOMPLETE;
    }
    if (length <= SMCN_HEADER_BYTES + SMCN_CRC_BYTES || length > SMCN_MAX_RUN_BYTES ||
        !restore_zeros(decoder->run, length)) {
        return SMCN_DAMAGED;
    }
    const uint8_t *body = &decoder->run[1];
    const size_t body_bytes = length - 1u - SMCN_CRC_BYTES;
    if (crc32(body, body_bytes) != smcn_get(&body[body_bytes], SMCN_CRC_BYTES)) {
        return SMCN_DAMAGED;
    }
    frame->type = body[0];
    frame->gateway_token = smcn_get(&body[1], 4);
    frame->controller_token = smcn_get(&body[5], 4);
    frame->sequence = (uint16_t)smcn_get(&body[9], 2);
    frame->payload = &body[SMCN_HEADER_BYTES];
    frame->payload_bytes = body_bytes - SMCN_HEADER_BYTES;
    return SMCN_INTACT;
}
