/* Reactor power, its limit, and the margin to boiling (section 4). */
#include "power.h"

#include <math.h>

#define RATED_T_COLD 290.0 /* deg C */
#define RATED_RISE   201.0 /* enthalpy rise through the core at rated power and flow, kJ/kg */

#define SHADOW_PER_K     0.006 /* share of the flux that colder water hides, per K */
#define BALANCE_MIN_FLOW 20.0  /* %; at less, the thermometers lag too much */
#define MISMATCH         10.0  /* % of rated power */

#define DERATE_PRESSURE 150.0 /* bar */
#define DERATE_PER_BAR  0.4
#define DERATE_T_COLD   295.0 /* deg C */
#define DERATE_PER_K    1.5
#define LIMIT_FLOOR     10.0  /* %; natural circulation carries this much */

#define MAX_POINTS 10

typedef struct {
    int32_t points;
    double x[MAX_POINTS]; /* rising */
    double y[MAX_POINTS];
} curve;

/* Enthalpy of the coolant (kJ/kg) by temperature (deg C). */
static const curve enthalpy = {
    10,
    { 250.0,  260.0,  270.0,  280.0,  290.0,  300.0,  310.0,  320.0,  330.0,  340.0},
    {1086.0, 1134.0, 1183.0, 1233.0, 1284.0, 1338.0, 1394.0, 1453.0, 1517.0, 1591.0}
};

/* Boiling point (deg C) by pressure (bar). */
static const curve boiling_point = {
    5,
    {100.0, 120.0, 140.0, 160.0, 180.0},
    {311.0, 324.7, 336.7, 347.4, 357.0}
};

/* Permitted power (%) by flow (%). */
static const curve permitted_power = {
    4,
    {20.0, 50.0, 80.0, 100.0},
    {25.0, 62.0, 94.0, 112.0}
};

/* Linear interpolation; a curve is level beyond its ends. */
static double look_up(const curve *table, double x)
{
    const int32_t last = table->points - 1;
    double y;

    if (x <= table->x[0]) {
        y = table->y[0];
    } else if (x >= table->x[last]) {
        y = table->y[last];
    } else {
        int32_t k = 0;
        double width;

        /* No early exit, so that the search always takes as many iterations. */
        for (int32_t i = 1; i < MAX_POINTS; i++) {
            if ((i < last) && (x >= table->x[i])) {
                k = i;
            }
        }
        width = table->x[k + 1] - table->x[k];
        if (width > 0.0) {
            const double share = (x - table->x[k]) / width;

            y = table->y[k] + (share * (table->y[k + 1] - table->y[k]));
        } else {
            /* Defensive, cannot run: the points of every curve rise. */
            y = table->y[k];
        }
    }
    return y;
}

/* Cold water is denser and shields the ion chambers. No credit is taken for warm water. */
static double neutron_power(const measurement plant[SIGNALS])
{
    const measurement *inlet = &plant[SIGNAL_T_COLD];
    double power = plant[SIGNAL_FLUX].value;

    if ((inlet->in_service > 0) && (inlet->value < RATED_T_COLD)) {
        power = power * (1.0 + (SHADOW_PER_K * (RATED_T_COLD - inlet->value)));
    }
    return power;
}

static bool can_balance_heat(const measurement plant[SIGNALS])
{
    const measurement *cold = &plant[SIGNAL_T_COLD];
    const measurement *hot = &plant[SIGNAL_T_HOT];
    const measurement *flow = &plant[SIGNAL_FLOW];
    const bool have_temperatures = (cold->in_service >= 2) && (hot->in_service >= 2);

    return have_temperatures && (flow->in_service >= 2) && (flow->value >= BALANCE_MIN_FLOW);
}

/* The heat that the coolant takes from the core; negative if the outlet reads the colder. */
static double thermal_power(const measurement plant[SIGNALS])
{
    const double outlet = look_up(&enthalpy, plant[SIGNAL_T_HOT].value);
    const double inlet = look_up(&enthalpy, plant[SIGNAL_T_COLD].value);

    return (plant[SIGNAL_FLOW].value * (outlet - inlet)) / RATED_RISE;
}

/* Two diverse measures check each other, and the higher one is believed. */
uint16_t reactor_power(const measurement plant[SIGNALS], double *power)
{
    const double neutron = neutron_power(plant);
    uint16_t alarms = 0u;

    *power = neutron;
    if (can_balance_heat(plant)) {
        const double thermal = thermal_power(plant);

        if (fabs(thermal - neutron) > MISMATCH) {
            alarms |= ALARM_POWER_MISMATCH;
        }
        if (thermal > neutron) {
            *power = thermal;
        }
    } else {
        alarms |= ALARM_NO_BALANCE;
    }
    return alarms;
}

double power_limit(const measurement plant[SIGNALS])
{
    const double pressure = plant[SIGNAL_PRESSURE].value;
    const double t_cold = plant[SIGNAL_T_COLD].value;
    double limit = look_up(&permitted_power, plant[SIGNAL_FLOW].value);

    if (pressure < DERATE_PRESSURE) {
        limit = limit - (DERATE_PER_BAR * (DERATE_PRESSURE - pressure));
    }
    if (t_cold > DERATE_T_COLD) {
        limit = limit - (DERATE_PER_K * (t_cold - DERATE_T_COLD));
    }
    if (limit < LIMIT_FLOOR) {
        limit = LIMIT_FLOOR;
    }
    return limit;
}

double subcooling(const measurement plant[SIGNALS])
{
    const double boiling = look_up(&boiling_point, plant[SIGNAL_PRESSURE].value);

    return boiling - plant[SIGNAL_T_HOT].value;
}
