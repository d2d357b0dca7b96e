"""An imaginary reactor at power, in the scenarios of relbound.toml.

One test stands for one month. It is the scan in which the plant is furthest from its steady state,
or a scan at random if nothing happened. Each scenario draws a state of the plant, and four noisy
channels then measure each signal. All the figures are invented, and the physics is rough.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Counts = NDArray[np.int64]
Tests = dict[str, Counts | int]

# The bottom and the span of each signal, from section 2 of the trip program's SPEC.md.
SCALES = {
    "flux": (0, 150),
    "t_cold": (250, 80),
    "t_hot": (270, 80),
    "pressure": (100, 80),
    "flow": (0, 120),
    "level": (0, 100),
}
ZERO, SPAN, MAX_COUNT = 400, 3200, 4095
NOISE = 0.004  # the standard deviation of a healthy channel, as a share of its span
RATED_RISE = 35.0  # K across the core, at rated power and flow
MODE_POWER = 3


@dataclass
class Plant:
    """The true state in each test, in the units of the specification."""

    flux: Reals
    t_cold: Reals
    pressure: Reals
    flow: Reals
    level: Reals

    @property
    def t_hot(self) -> Reals:
        return self.t_cold + RATED_RISE * self.flux / self.flow


def at_power(rng: np.random.Generator, n: int) -> Plant:
    """Full power three times in four, and otherwise part load."""
    flux = np.where(rng.random(n) < 0.75, rng.normal(99.5, 0.5, n), rng.uniform(50, 100, n))
    return Plant(
        flux=flux,
        t_cold=rng.normal(290, 0.5, n),
        pressure=rng.normal(155, 0.7, n),
        flow=rng.normal(100, 0.7, n),
        level=rng.normal(50, 2.5, n),
    )


# Each transient has a severity from 0, which is no disturbance, to 1, which is far past a limit.


def _withdraw_rods(plant: Plant, severity: Reals) -> None:
    plant.flux += 35 * severity
    plant.t_cold += 4 * severity
    plant.pressure += 6 * severity


def _lose_flow(plant: Plant, severity: Reals) -> None:
    plant.flow *= 1 - 0.35 * severity
    plant.pressure += 4 * severity


def _lose_heat_sink(plant: Plant, severity: Reals) -> None:
    plant.level -= 45 * severity
    plant.t_cold += 10 * severity
    plant.pressure += 18 * severity
    plant.flux *= 1 - 0.05 * severity  # warmer water moderates less


def _overcool(plant: Plant, severity: Reals) -> None:
    plant.level += 45 * severity
    plant.t_cold -= 28 * severity
    plant.pressure -= 15 * severity
    plant.flux *= 1 + 0.05 * severity


def _depressurise(plant: Plant, severity: Reals) -> None:
    plant.pressure -= 45 * severity


TRANSIENTS = _withdraw_rods, _lose_flow, _lose_heat_sink, _overcool, _depressurise


def measure(rng: np.random.Generator, plant: Plant) -> Counts:
    """The counts of healthy channels, by signal, test and channel."""
    shares = np.array([(getattr(plant, name) - low) / span for name, (low, span) in SCALES.items()])
    shares[list(SCALES).index("flow")] **= 2  # the meter senses a pressure drop
    noisy = shares[..., None] + NOISE * rng.standard_normal((*shares.shape, 4))
    # A healthy transmitter saturates just outside its span, and so passes the range check.
    return np.rint(ZERO + SPAN * noisy.clip(-0.01, 1.03)).astype(np.int64)


def scan(rng: np.random.Generator, counts: Counts) -> Tests:
    """The inputs. One channel is bypassed for maintenance 4% of the time, and no key is pressed."""
    return {
        **{f"in.{name}": values for name, values in zip(SCALES, counts, strict=True)},
        "in.mode": MODE_POWER,
        "in.bypass": rng.choice(5, counts.shape[1], p=[0.96, 0.01, 0.01, 0.01, 0.01]),
        "in.veto": 0,
        "in.manual": 0,
        "in.reset": 0,
        "in.latched": 0,
    }


def _transient(rng: np.random.Generator, n: int, disturb: Callable[[Plant, Reals], None]) -> Tests:
    plant = at_power(rng, n)
    disturb(plant, rng.random(n))
    return scan(rng, measure(rng, plant))


def steady(rng: np.random.Generator, n: int) -> Tests:
    return scan(rng, measure(rng, at_power(rng, n)))


def rod_withdrawal(rng: np.random.Generator, n: int) -> Tests:
    return _transient(rng, n, _withdraw_rods)


def loss_of_flow(rng: np.random.Generator, n: int) -> Tests:
    return _transient(rng, n, _lose_flow)


def loss_of_heat_sink(rng: np.random.Generator, n: int) -> Tests:
    return _transient(rng, n, _lose_heat_sink)


def overcooling(rng: np.random.Generator, n: int) -> Tests:
    return _transient(rng, n, _overcool)


def depressurisation(rng: np.random.Generator, n: int) -> Tests:
    return _transient(rng, n, _depressurise)


def sensor_fault(rng: np.random.Generator, n: int) -> Tests:
    """One signal has faulty channels. One time in five, a transient comes before the repair."""
    plant = at_power(rng, n)
    severity = rng.random(n) * (rng.random(n) < 0.2)
    transient = rng.integers(len(TRANSIENTS), size=n)
    for number, disturb in enumerate(TRANSIENTS):
        disturb(plant, severity * (transient == number))
    counts = measure(rng, plant)

    hit = rng.integers(len(SCALES), size=n), np.arange(n)
    healthy = counts[hit]
    open_loop = rng.integers(0, 360, (n, 4))
    short_circuit = rng.integers(3760, MAX_COUNT + 1, (n, 4))
    drifted = healthy + np.rint(rng.normal(0, 0.08 * SPAN, (n, 4))).astype(np.int64)
    stuck = rng.integers(ZERO, ZERO + SPAN + 1, (n, 4))
    kind = rng.choice(4, (n, 1), p=[0.3, 0.1, 0.4, 0.2])
    faulty = np.choose(kind, [open_loop, short_circuit, drifted.clip(0, MAX_COUNT), stuck])

    # A common cause makes several channels fail in the same way.
    channels = rng.choice([1, 2, 3, 4], (n, 1), p=[0.9, 0.07, 0.02, 0.01])
    order = rng.permuted(np.tile(np.arange(4), (n, 1)), axis=1)
    counts[hit] = np.where(order < channels, faulty, healthy)
    return scan(rng, counts)
