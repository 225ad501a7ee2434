/* What a controller and a gateway say to each other. docs/serial-protocol.md gives the bytes. */
#ifndef SMCN_MESSAGES_H
#define SMCN_MESSAGES_H

#include "smcn_frame.h"

#define SMCN_VERSION 1u
#define SMCN_MAX_ID_BYTES 40u
#define SMCN_MAX_SERVICE_ID_BYTES 24u
#define SMCN_MAX_CHANNELS 24u

/* Each ends with a zero. */
typedef char smcn_name[SMCN_MAX_ID_BYTES + 1u];
typedef char smcn_service_id[SMCN_MAX_SERVICE_ID_BYTES + 1u];

typedef enum { SMCN_MACHINE, SMCN_VEHICLE } smcn_kind;
typedef enum { SMCN_IDLE, SMCN_BUSY, SMCN_FAULT } smcn_state;
typedef enum {
    SMCN_NONE,
    SMCN_RUNNING,
    SMCN_LOADED,
    SMCN_DONE,
    SMCN_ABORTED,
    SMCN_ABORTED_LOADED,
    SMCN_REFUSED
} smcn_progress;

typedef struct {
    double cost, setup_s, process_s, wait_s, energy;
    smcn_service_id id;
    smcn_name process; /* Empty is the name of the machine's cell. */
} smcn_service;

typedef struct {
    smcn_name id;
    smcn_kind kind;
    uint16_t capacity;
    uint8_t service_count;
    uint8_t channel_count;
    const smcn_service *services;
    const smcn_name *channels;
} smcn_device;

/* All zeros is the status after a boot. */
typedef struct {
    smcn_state state;
    smcn_progress progress;
    uint16_t fault_code;
    uint32_t job;
    uint32_t repair_ms;
} smcn_status;

/* START or CARRY. A START has no fetch time, count, source or target. */
typedef struct {
    smcn_kind kind; /* Of the device that it is meant for. */
    uint32_t job;
    uint32_t fetch_ms;
    uint32_t duration_ms; /* Of the operation, or of the way from the source to the target. */
    uint16_t count;
    smcn_service_id service;
    smcn_name source, target, part;
} smcn_command;

/* Each writes at most SMCN_MAX_PAYLOAD_BYTES, and returns how many. */
size_t smcn_write_hello(uint8_t *payload, const smcn_device *device, uint32_t boot_id);
size_t smcn_write_service(uint8_t *payload, const smcn_service *service);
size_t smcn_write_channel(uint8_t *payload, const char *name);
size_t smcn_write_status(uint8_t *payload, const smcn_status *status);
size_t smcn_write_telemetry(uint8_t *payload, const float *values, uint8_t count);

/* False if the frame is no command, or a malformed one. */
bool smcn_read_command(const smcn_frame *frame, smcn_command *command);

#endif
