/* A machine waits for its part, then works on it to the end, with or without a gateway. */
#include "app.h"
#include "board.h"

const smcn_kind app_kind = SMCN_MACHINE;

static struct {
    const smcn_command *command;
    uint8_t service;
    bool is_started;
    uint32_t accepted_ms;
} job;

void app_begin(const smcn_command *command, uint8_t service, uint32_t now_ms)
{
    job.command = command;
    job.service = service;
    job.is_started = false;
    job.accepted_ms = now_ms;
}

app_outcome app_step(smcn_link *link, uint32_t now_ms)
{
    if (job.is_started) {
        if (board_done()) {
            board_stop();
            smcn_job_done(link, now_ms);
        }
    } else if (board_part_present()) {
        job.is_started = true;
        board_start(BOARD_PROCESS, job.service, job.command);
    } else if (now_ms - job.accepted_ms >= APP_PART_WAIT_MS) {
        return APP_PART_MISSING;
    }
    return APP_NO_FAULT;
}
