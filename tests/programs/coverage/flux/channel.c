#include "../clamp.h"

static int is_high(int reading)
{
    if (reading > 5)
        return 1;
    return 0;
}

int flux_trips(int reading)
{
    return is_high(clamp(reading));
}

int flux_unused(void)
{
    return 0;
}
