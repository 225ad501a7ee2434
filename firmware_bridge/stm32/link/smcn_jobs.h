/* The protocol's rules for jobs: which commands to run, and what to report. They act on the link's status. */
#ifndef SMCN_JOBS_H
#define SMCN_JOBS_H

#include "smcn_link.h"

/* Answers a command. Returns the service to start now, or NULL if there is nothing to start. */
const smcn_service *smcn_job_offer(smcn_link *link, const smcn_command *command, uint32_t now_ms);

/* Both do nothing unless a job is running. */
void smcn_job_loaded(smcn_link *link, uint32_t now_ms);
void smcn_job_done(smcn_link *link, uint32_t now_ms);

/* A code other than 0 aborts the running job, and 0 clears the fault. Only a change is reported. */
void smcn_job_fault(smcn_link *link, uint16_t fault_code, uint32_t now_ms);

#endif
