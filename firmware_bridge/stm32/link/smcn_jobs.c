#include "smcn_jobs.h"

static bool is_same(const char *one, const char *other)
{
    for (size_t i = 0; i < SMCN_MAX_SERVICE_ID_BYTES; i++) {
        if (one[i] != other[i] || one[i] == '\0') {
            return one[i] == other[i];
        }
    }
    return true;
}

static const smcn_service *service_for(const smcn_device *device, const smcn_command *command)
{
    if (command->kind != device->kind || command->count > device->capacity) {
        return NULL;
    }
    for (size_t i = 0; i < device->service_count; i++) {
        if (is_same(device->services[i].id, command->service)) {
            return &device->services[i];
        }
    }
    return NULL;
}

const smcn_service *smcn_job_offer(smcn_link *link, const smcn_command *command, uint32_t now_ms)
{
    smcn_status answer = link->status;
    if (command->job == 0u || command->job == answer.job) {
        smcn_link_mention(link, answer, now_ms);
        return NULL;
    }
    answer.job = command->job;
    answer.progress = SMCN_REFUSED;
    if (answer.state == SMCN_BUSY) {
        /* This refusal is not kept: the status has to go on describing the job that is running. */
        smcn_link_mention(link, answer, now_ms);
        smcn_link_mention(link, link->status, now_ms);
        return NULL;
    }
    const smcn_service *service = answer.state == SMCN_IDLE ? service_for(link->device, command) : NULL;
    if (service != NULL) {
        answer.state = SMCN_BUSY;
        answer.progress = SMCN_RUNNING;
    }
    smcn_link_report(link, answer, now_ms);
    return service;
}

static void advance(smcn_link *link, smcn_state state, smcn_progress progress, uint32_t now_ms)
{
    if (link->status.state == SMCN_BUSY) {
        const smcn_status status = {.state = state, .progress = progress, .job = link->status.job};
        smcn_link_report(link, status, now_ms);
    }
}

void smcn_job_loaded(smcn_link *link, uint32_t now_ms)
{
    advance(link, SMCN_BUSY, SMCN_LOADED, now_ms);
}

void smcn_job_done(smcn_link *link, uint32_t now_ms)
{
    advance(link, SMCN_IDLE, SMCN_DONE, now_ms);
}

void smcn_job_fault(smcn_link *link, uint16_t fault_code, uint32_t now_ms)
{
    smcn_status status = link->status;
    if (fault_code == status.fault_code) {
        return;
    }
    if (status.state == SMCN_BUSY) {
        status.progress = status.progress == SMCN_LOADED ? SMCN_ABORTED_LOADED : SMCN_ABORTED;
    }
    status.state = fault_code != 0u ? SMCN_FAULT : SMCN_IDLE;
    status.fault_code = fault_code;
    status.repair_ms = 0;
    smcn_link_report(link, status, now_ms);
}
