/* A vehicle drives to the source, waits for its load, and delivers it. Without a gateway it stands still. */
#include "app.h"
#include "board.h"

const smcn_kind app_kind = SMCN_VEHICLE;

static struct {
    const smcn_command *command;
    uint8_t service;
    enum { ACCEPTED, FETCHING, LOADING, DELIVERING } phase;
    bool is_halted;
    uint32_t waiting_since_ms;
} trip;

void app_begin(const smcn_command *command, uint8_t service, uint32_t now_ms)
{
    trip.command = command;
    trip.service = service;
    trip.phase = ACCEPTED;
    trip.is_halted = false;
    trip.waiting_since_ms = now_ms;
}

static void follow_link(bool is_connected, uint32_t now_ms)
{
    if (!is_connected) {
        board_stop();
        trip.waiting_since_ms = now_ms;
    } else if (trip.is_halted && (trip.phase == FETCHING || trip.phase == DELIVERING)) {
        board_resume();
    }
    trip.is_halted = !is_connected;
}

app_outcome app_step(smcn_link *link, uint32_t now_ms)
{
    follow_link(smcn_link_connected(link), now_ms);
    if (trip.is_halted) {
        return APP_NO_FAULT;
    }
    switch (trip.phase) {
    case ACCEPTED:
        trip.phase = FETCHING;
        board_start(BOARD_FETCH, trip.service, trip.command);
        break;
    case FETCHING:
        if (board_done()) {
            board_stop();
            trip.phase = LOADING;
            trip.waiting_since_ms = now_ms;
        }
        break;
    case LOADING:
        if (board_part_present()) {
            trip.phase = DELIVERING;
            board_start(BOARD_DELIVER, trip.service, trip.command);
            smcn_job_loaded(link, now_ms);
        } else if (now_ms - trip.waiting_since_ms >= APP_PART_WAIT_MS) {
            return APP_PART_MISSING;
        }
        break;
    case DELIVERING:
        if (board_done()) {
            board_stop();
            smcn_job_done(link, now_ms);
        }
        break;
    }
    return APP_NO_FAULT;
}
