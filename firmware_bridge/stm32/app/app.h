/* How one kind of device carries out a job. An image links either machine.c or vehicle.c. */
#ifndef APP_H
#define APP_H

#include "smcn_jobs.h"

/* How long the presence sensor may stay dark when a part should be there. */
#define APP_PART_WAIT_MS 5000u

typedef enum { APP_NO_FAULT, APP_PART_MISSING } app_outcome;

extern const smcn_kind app_kind;

/* A job has been accepted. `command` stays valid until it ends. */
void app_begin(const smcn_command *command, uint8_t service, uint32_t now_ms);

/* Called on each turn of the main loop while the job is running. */
app_outcome app_step(smcn_link *link, uint32_t now_ms);

#endif
