/* What the applications need from the equipment. No function here may wait. */
#ifndef BOARD_H
#define BOARD_H

#include "smcn_messages.h"

typedef enum { BOARD_PROCESS, BOARD_FETCH, BOARD_DELIVER } board_task;

/* Leaves the outputs off. Returns the core's clock rate in Hz. */
uint32_t board_init(void);

/* Who this controller is. The application adds the kind and the channels. */
smcn_device board_identity(void);

/* Called once. It must differ from what every earlier boot got. */
uint32_t board_boot_id(void);

/* Called on each turn of the main loop, which is at least every 10 ms. */
void board_poll(uint32_t now_ms);

/* `service` counts from 0 in the identity's list. `command` stays valid until the job ends. */
void board_start(board_task task, uint8_t service, const smcn_command *command);

/* Switches the outputs off. It is also called after a crash, so it must rely on as little as it can. */
void board_stop(void);

/* Goes on with the task that `board_stop` interrupted. The halt itself must never count as its end. */
void board_resume(void);

/* Whether the task has ended. After true, it is not asked again before the next start. */
bool board_done(void);

/* The equipment's own code for its fault, or 0. */
uint16_t board_fault(void);

/* The infrared sensor: a part is in the machine, or on the vehicle. */
bool board_part_present(void);

#endif
