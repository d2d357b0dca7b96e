"""The example in targets/trip, compiled plainly, against cases worked from its SPEC.md."""

import ctypes
import subprocess
from enum import IntFlag
from pathlib import Path

import pytest

TRIP = Path(__file__).parents[2] / "targets" / "trip"

SIGNALS = ("flux", "t_cold", "t_hot", "pressure", "flow", "level")
SWITCHES = ("mode", "bypass", "veto", "manual", "reset", "latched")
SHUTDOWN, STARTUP, POWER = 1, 2, 3
GOOD, SUSPECT, FAILED_LOW, FAILED_HIGH, BYPASSED = range(5)

Cause = IntFlag(
    "Cause",
    "MANUAL HIGH_FLUX OVERPOWER SUBCOOLING HIGH_PRESSURE LOW_PRESSURE LOW_FLOW HIGH_T_HOT"
    " LOW_T_COLD LOW_LEVEL HIGH_LEVEL INSTRUMENT",
)
Alarm = IntFlag(
    "Alarm",
    "CHANNEL_FAILED DISCREPANCY DEGRADED PARTIAL_TRIP MODE_SWITCH BYPASS_KEYS NO_BALANCE"
    " POWER_MISMATCH VETO_REFUSED",
)

ZERO = {
    "flux": (400, 403, 398, 401),
    "t_cold": (399, 400, 402, 397),
    "t_hot": (401, 398, 400, 404),
    "pressure": (400, 396, 401, 402),
    "flow": (402, 400, 399, 405),
    "level": (397, 401, 400, 403),
}

# Plant states are in counts above each channel's zero, 3200 to the span.
# 97.5 %, 289.76 °C, 323.79 °C, 155 bar, 99.95 %, 50 %:
AT_POWER = {
    "flux": 2080,
    "t_cold": 1600,
    "t_hot": 2160,
    "pressure": 2200,
    "flow": 2220,
    "level": 1600,
}
# 1.5 %, 259.9 °C, 270 °C, 120 bar, no flow, 10 %:
IDLE = {"flux": 32, "t_cold": 400, "t_hot": 0, "pressure": 800, "flow": 0, "level": 320}
IDLE_CAUSES = Cause.LOW_PRESSURE | Cause.LOW_FLOW | Cause.LOW_T_COLD | Cause.LOW_LEVEL
OPEN_LOOP, SHORTED = -390, 3600


class Inputs(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_uint16 * 4) for name in SIGNALS),
        *((name, ctypes.c_uint8) for name in SWITCHES),
    )


class Outputs(ctypes.Structure):
    _fields_ = (
        ("value", ctypes.c_double * 6),
        *((name, ctypes.c_double) for name in ("power", "power_limit", "subcooling")),
        *((name, ctypes.c_uint16) for name in ("causes", "vetoed", "warnings", "alarms")),
        ("state", ctypes.c_uint8 * 4 * 6),
        ("trip", ctypes.c_uint8),
    )


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    """Runs one scan of the plant at power, with changes: to a whole signal, or by channel."""
    library = tmp_path_factory.mktemp("trip") / "trip.so"
    flags = ["-std=c99", "-ffp-contract=off", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    sources = [TRIP / name for name in ("trip.c", "channels.c", "power.c")]
    subprocess.run(["gcc", *flags, "-shared", "-fPIC", *sources, "-lm", "-o", library], check=True)
    trip_cycle = ctypes.CDLL(str(library)).trip_cycle
    trip_cycle.restype = None

    def run(**changes):
        inputs = Inputs()
        for name, given in (AT_POWER | {"mode": POWER} | changes).items():
            if name in SWITCHES:
                setattr(inputs, name, given)
            else:
                steps = given if isinstance(given, tuple) else (given,) * 4
                getattr(inputs, name)[:] = [z + s for z, s in zip(ZERO[name], steps, strict=True)]
        # Filled with rubbish, so that an output left unset shows.
        outputs = Outputs.from_buffer_copy(b"\xff" * ctypes.sizeof(Outputs))
        trip_cycle(ctypes.byref(inputs), ctypes.byref(outputs))
        return outputs

    return run


def states(out, signal):
    return list(out.state[SIGNALS.index(signal)])


def value(out, signal):
    return out.value[SIGNALS.index(signal)]


def test_normal_operation(scan):
    out = scan()
    assert (out.trip, out.causes, out.vetoed, out.warnings, out.alarms) == (0, 0, 0, 0, 0)
    assert all(states(out, signal) == [GOOD] * 4 for signal in SIGNALS)
    assert list(out.value) == pytest.approx([97.74375, 289.76, 323.7894, 155, 99.94999, 50])
    assert out.power == pytest.approx(97.74375 * 1.00144)  # the heat balance gives only 96.7
    assert out.power_limit == pytest.approx(94 + 0.9 * 19.94999)
    assert out.subcooling == pytest.approx(344.725 - 323.7894)


def test_the_heat_balance_is_believed_when_the_flux_reads_low(scan):
    out = scan(flux=1600)
    assert out.power == pytest.approx(99.94999 * (1477.25216 - 1282.776) / 201)
    assert (out.trip, out.alarms) == (0, Alarm.POWER_MISMATCH)


def test_the_power_limit_is_derated_down_to_a_floor(scan):
    # 120 % flow, 140 bar and 309.82 °C.
    out = scan(flow=3200, pressure=1600, t_cold=2400)
    assert out.power_limit == pytest.approx(112 - 0.4 * 10 - 1.5 * 14.82)
    assert scan(flow=0, pressure=0).power_limit == 10


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        (Cause.MANUAL, {"manual": 1}),
        (Cause.HIGH_FLUX, {"flux": 2340}),  # 110 %
        (Cause.HIGH_FLUX, {"mode": STARTUP}),
        (Cause.OVERPOWER, {"t_cold": 1200}),  # 279.8 °C: the heat balance gives 122 %
        (Cause.SUBCOOLING, {"pressure": 1240}),  # 131 bar boils at 331.3 °C
        (Cause.HIGH_PRESSURE, {"pressure": 2600}),  # exactly 165 bar
        (Cause.LOW_PRESSURE, {"pressure": 1200, "t_hot": 1800}),  # exactly 130 bar
        (Cause.LOW_FLOW, {"flow": 1700}),  # 87.5 %
        (
            Cause.HIGH_T_HOT,
            {"t_hot": 2620, "t_cold": 2400, "flux": 1600, "flow": 1800, "pressure": 2400},
        ),
        (Cause.LOW_T_COLD, {"t_cold": 800, "t_hot": 800, "flux": 1000}),  # 269.8 °C
        (Cause.LOW_LEVEL, {"level": 640}),  # exactly 20 %
        (Cause.HIGH_LEVEL, {"level": 2560}),  # exactly 80 %
        (Cause.INSTRUMENT, {"level": (1600, OPEN_LOOP, SHORTED, SHORTED)}),
    ],
)
def test_each_cause_trips_by_itself(scan, cause, changes):
    out = scan(**changes)
    assert (out.trip, Cause(out.causes)) == (1, cause)


def test_one_count_short_of_a_limit_only_warns(scan):
    out = scan(pressure=2599)
    assert (out.trip, out.warnings) == (0, Cause.HIGH_PRESSURE)


@pytest.mark.parametrize(
    ("count", "state"), [(319, FAILED_LOW), (320, SUSPECT), (3800, SUSPECT), (3801, FAILED_HIGH)]
)
def test_one_bad_channel_neither_trips_nor_moves_the_estimate(scan, count, state):
    out = scan(level=(count - ZERO["level"][0], 1600, 1600, 1600))
    assert states(out, "level") == [state, GOOD, GOOD, GOOD]
    assert (out.trip, value(out, "level")) == (0, 50)
    suspect = Alarm.DISCREPANCY | Alarm.PARTIAL_TRIP
    assert out.alarms == (suspect if state == SUSPECT else Alarm.CHANNEL_FAILED)


def test_voting_degrades_as_channels_are_lost(scan):
    assert scan(level=(320, 320, 1600, 1600)).causes == Cause.LOW_LEVEL
    assert scan(level=(320, 320, 1600, 1600), bypass=1).causes == 0
    out = scan(level=(320, 320, 1600, OPEN_LOOP), bypass=1)
    assert states(out, "level") == [BYPASSED, GOOD, SUSPECT, FAILED_LOW]
    assert (out.causes, value(out, "level")) == (Cause.LOW_LEVEL, 10)
    assert out.alarms == Alarm.CHANNEL_FAILED | Alarm.DISCREPANCY | Alarm.DEGRADED


def test_a_lost_signal_takes_its_safe_end(scan):
    out = scan(flux=OPEN_LOOP, flow=SHORTED)
    assert (value(out, "flux"), value(out, "flow")) == (150, 0)
    assert out.causes == Cause.INSTRUMENT | Cause.OVERPOWER
    assert out.warnings == Cause.HIGH_FLUX | Cause.LOW_FLOW


def test_broken_switches_fail_safe(scan):
    out = scan(mode=0, bypass=5)
    assert (out.causes, out.alarms) == (Cause.HIGH_FLUX, Alarm.MODE_SWITCH | Alarm.BYPASS_KEYS)
    assert states(out, "flux") == [GOOD] * 4


@pytest.mark.parametrize(
    ("changes", "vetoed", "refused"),
    [
        ({"mode": SHUTDOWN, "veto": 0}, 0, False),
        ({"mode": SHUTDOWN}, IDLE_CAUSES, False),
        ({"mode": STARTUP}, Cause.LOW_PRESSURE | Cause.LOW_FLOW, False),
        ({"mode": POWER}, 0, True),
        ({"mode": STARTUP, "flux": 200}, 0, True),  # 9.4 %, but 11.1 % with the cold water
        ({"mode": SHUTDOWN, "flux": (32, 32, OPEN_LOOP, OPEN_LOOP)}, 0, True),
    ],
)
def test_the_veto(scan, changes, vetoed, refused):
    out = scan(**(IDLE | {"veto": 1} | changes))
    assert (out.vetoed, out.causes) == (vetoed, IDLE_CAUSES ^ vetoed)
    assert bool(out.alarms & Alarm.VETO_REFUSED) == refused
    assert out.trip == (vetoed != IDLE_CAUSES)


def test_a_trip_holds_until_it_is_reset_with_no_cause(scan):
    assert scan(latched=1).trip == 1
    assert scan(latched=1, reset=1, manual=1).trip == 1
    assert scan(latched=1, reset=1).trip == 0
