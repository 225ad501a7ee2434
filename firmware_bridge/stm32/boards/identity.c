/* What this controller tells its gateway. Put your own services here; the id comes from `make ID=...`. */
#include "identity.h"

/* An empty process is the name of the machine's cell. */
static const smcn_service services[] = {
    {.id = "standard", .process = "", .cost = 10, .setup_s = 5, .process_s = 60, .wait_s = 0, .energy = 4},
};

#define SERVICE_COUNT (sizeof services / sizeof services[0])
_Static_assert(SERVICE_COUNT <= 8, "three pins select the service");
_Static_assert(sizeof DEVICE_ID <= sizeof(smcn_name), "an id has at most 40 bytes");
_Static_assert(CAPACITY >= 1, "the capacity is at least 1");

smcn_device compiled_identity(void)
{
    return (smcn_device){
        .id = DEVICE_ID,
        .capacity = CAPACITY,
        .services = services,
        .service_count = SERVICE_COUNT,
    };
}
