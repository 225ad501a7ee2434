/* Frames on a byte stream: a header, a payload and a CRC-32, COBS-encoded between two zero bytes. */
#ifndef SMCN_FRAME_H
#define SMCN_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SMCN_HEADER_BYTES 11u
#define SMCN_MAX_PAYLOAD_BYTES 128u
#define SMCN_CRC_BYTES 4u
/* COBS adds exactly one byte to anything shorter than 254. */
#define SMCN_MAX_RUN_BYTES (1u + SMCN_HEADER_BYTES + SMCN_MAX_PAYLOAD_BYTES + SMCN_CRC_BYTES)
#define SMCN_MAX_WIRE_BYTES (SMCN_MAX_RUN_BYTES + 2u)

#define SMCN_FROM_CONTROLLER 0x80u
#define SMCN_ACKNOWLEDGED 0x40u

enum {
    SMCN_OPEN = 0x01,
    SMCN_HEARTBEAT = 0x02, /* This and ACK go both ways; a controller adds SMCN_FROM_CONTROLLER. */
    SMCN_ACK = 0x03,
    SMCN_START = 0x41,
    SMCN_CARRY = 0x42,
    SMCN_CALL = 0x81,
    SMCN_TELEMETRY = 0x84,
    SMCN_HELLO = 0xC1,
    SMCN_SERVICE = 0xC2,
    SMCN_CHANNEL = 0xC3,
    SMCN_STATUS = 0xC4
};

typedef struct {
    uint8_t type;
    uint32_t gateway_token;
    uint32_t controller_token;
    uint16_t sequence;
    const uint8_t *payload;
    size_t payload_bytes;
} smcn_frame;

/* All zeros is a decoder that is ready for use. */
typedef struct {
    size_t length;
    uint8_t run[SMCN_MAX_RUN_BYTES];
} smcn_decoder;

typedef enum { SMCN_INCOMPLETE, SMCN_DAMAGED, SMCN_INTACT } smcn_decoded;

/* After SMCN_INTACT, the frame's payload points into the decoder until the next call. */
smcn_decoded smcn_decode(smcn_decoder *decoder, uint8_t byte, smcn_frame *frame);

/* Returns the number of bytes for the wire, or 0 if the payload is too long. */
size_t smcn_encode(const smcn_frame *frame, uint8_t wire[SMCN_MAX_WIRE_BYTES]);

/* Little-endian numbers of up to four bytes. `smcn_put` returns the place after the number. */
uint8_t *smcn_put(uint8_t *at, uint32_t value, size_t bytes);
uint32_t smcn_get(const uint8_t *at, size_t bytes);

#endif
