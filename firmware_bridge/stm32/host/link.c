/* The link layer as a host program, for tests. It answers each command with a DONE status for its job.
 *
 * A request is the time (u32), a length (u16) and that many bytes from the wire. The reply is lines of
 * text: "wire HEX" for each frame, "command FIELDS" for each command, and last "counters NUMBERS".
 */
#include <inttypes.h>
#include <stdio.h>

#include "smcn_link.h"

static const smcn_service services[] = {
    {.id = "s1", .cost = 2.3, .setup_s = 1, .process_s = 20, .energy = 4},
};
static const smcn_device device = {.id = "m1", .capacity = 1, .services = services, .service_count = 1};

static void print_hex(FILE *file, const uint8_t *data, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++) {
        putc("0123456789abcdef"[data[i] >> 4], file);
        putc("0123456789abcdef"[data[i] & 15], file);
    }
}

static void print_frame(void *file, const uint8_t *data, size_t bytes)
{
    fputs("wire ", (FILE *)file);
    print_hex((FILE *)file, data, bytes);
    putc('\n', (FILE *)file);
}

static void print_name(const char *name)
{
    putchar(' ');
    for (; *name != '\0'; name++) {
        print_hex(stdout, (const uint8_t *)name, 1);
    }
}

static void print_command(const smcn_command *command)
{
    printf("command %d %" PRIu32 " %" PRIu32 " %" PRIu32 " %d", (int)command->kind, command->job,
           command->fetch_ms, command->duration_ms, command->count);
    print_name(command->service);
    print_name(command->source);
    print_name(command->target);
    print_name(command->part);
    putchar('\n');
}

static void print_counters(const smcn_counters *counters)
{
    printf("counters %" PRIu32 " %" PRIu32 " %" PRIu32 " %" PRIu32 " %" PRIu32 " %" PRIu32 " %" PRIu32 "\n",
           counters->damaged, counters->stale, counters->unreadable, counters->duplicates, counters->retries,
           counters->dropped, counters->sessions);
}

int main(void)
{
    smcn_link link = {0};
    uint8_t request[6];
    while (fread(request, sizeof request, 1, stdin) == 1u) {
        const uint32_t now_ms = smcn_get(request, 4);
        if (link.device == NULL) {
            smcn_link_init(&link, &device, 0x55667787u, print_frame, stdout, now_ms);
        }
        for (uint32_t left = smcn_get(&request[4], 2); left > 0u; left--) {
            smcn_command command;
            if (smcn_link_receive(&link, (uint8_t)getchar(), &command, now_ms)) {
                print_command(&command);
                smcn_link_report(&link, (smcn_status){.job = command.job, .progress = SMCN_DONE}, now_ms);
            }
        }
        smcn_link_tick(&link, now_ms);
        print_counters(&link.counters);
        fflush(stdout);
    }
    return 0;
}
