#include <stdlib.h>
int flux_trips(int reading);
int level_trips(int reading);

int main(int argc, char **argv)
{
    int trips = 0;
    for (int reading = 0; reading < atoi(argv[1]); reading++) {
        trips += flux_trips(reading);
        if (reading % 2)
            trips += level_trips(reading);
    }
    return trips < 0;
}
