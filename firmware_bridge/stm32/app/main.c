/* The main loop of a machine or a vehicle: faults first, then commands, then the job. */
#include "app.h"
#include "board.h"
#include "mcu.h"

#define FAULT_PART_MISSING 2u
#define SAMPLE_MS 1000u

static const smcn_name channels[] = {"part_present"};

static smcn_device device;
static smcn_link link;
static bool is_part_missing;

static void write_frame(void *context, const uint8_t *data, size_t bytes)
{
    (void)context;
    usart_write(data, bytes);
}

static void watch_faults(uint32_t now_ms)
{
    is_part_missing = is_part_missing && !board_part_present();
    uint16_t code = board_fault();
    if (code == 0u && is_part_missing) {
        code = FAULT_PART_MISSING;
    }
    if (code != 0u) {
        board_stop();
    }
    smcn_job_fault(&link, code, now_ms);
}

static void read_commands(uint32_t now_ms)
{
    static smcn_command offered, running;
    uint8_t byte;
    /* Bounded, so that a line that never falls silent cannot keep the loop from the equipment. */
    for (size_t taken = 0; taken < SMCN_MAX_WIRE_BYTES && usart_read(&byte); taken++) {
        if (smcn_link_receive(&link, byte, &offered, now_ms)) {
            const smcn_service *service = smcn_job_offer(&link, &offered, now_ms);
            if (service != NULL) {
                running = offered;
                app_begin(&running, (uint8_t)(service - device.services), now_ms);
            }
        }
    }
}

static void send_telemetry(uint32_t now_ms)
{
    static uint32_t sampled_ms;
    if (now_ms - sampled_ms >= SAMPLE_MS) {
        const float present = board_part_present() ? 1.0f : 0.0f;
        smcn_link_sample(&link, &present, now_ms);
        sampled_ms = now_ms;
    }
}

int main(void)
{
    watchdog_start();
    const uint32_t core_hz = board_init();
    const uint32_t boot_id = board_boot_id();
    clock_start(core_hz);
    usart_start(core_hz, BAUD);

    device = board_identity();
    device.kind = app_kind;
    device.channels = channels;
    device.channel_count = (uint8_t)(sizeof channels / sizeof channels[0]);
    smcn_link_init(&link, &device, boot_id, write_frame, NULL, clock_now_ms());

    for (;;) {
        const uint32_t now_ms = clock_now_ms();
        board_poll(now_ms);
        watch_faults(now_ms);
        read_commands(now_ms);
        if (link.status.state == SMCN_BUSY) {
            is_part_missing = app_step(&link, now_ms) == APP_PART_MISSING;
        }
        send_telemetry(now_ms);
        smcn_link_tick(&link, now_ms);
        watchdog_feed();
        usart_sleep();
    }
}
