#include "../clamp.h"

static int is_high(int reading)
{
    if (reading > 2)
        return 1;
    return 0;
}

int level_trips(int reading)
{
    return is_high(clamp(reading));
}

int level_unused(void)
{
    return 0;
}
