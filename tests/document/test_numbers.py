"""What is printed must still hold."""

import math
from decimal import Decimal

import numpy as np
import pytest

from relbound.document.numbers import factor, percent, pfd, place, power_of_ten


def read(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (3.6701e-5, "3.68e-5"),
        (1e-4, "1.00e-4"),
        (math.nextafter(1e-4, 1), "1.01e-4"),
        (9.991e-5, "1.00e-4"),
        (np.float64(0.25), "2.50e-1"),
        (5e-324, "5.00e-324"),
        (0.9991, "1"),
        (1.0, "1"),
        (0.0, "0"),
    ],
)
def test_pfd(value, text):
    assert pfd(value) == text


@pytest.mark.parametrize(
    ("value", "down", "up"),
    [
        (0.0, "0", "0"),
        (1.0, "1.00", "1.00"),
        (math.nextafter(1, 2), "1.00", "1.01"),
        (17.1684, "17.1", "17.2"),
        (4530.97, "4,530", "4,540"),
        (999_001.0, "999,000", "1.00e6"),
        (0.0009991, "9.99e-4", "0.00100"),
    ],
)
def test_factor(value, down, up):
    assert (factor(value, down=True), factor(value)) == (down, up)


def test_bounds_round_outwards_by_less_than_a_hundredth():
    rng = np.random.default_rng(4)
    for value in 10 ** np.concatenate([rng.uniform(-300, 300, 1000), rng.uniform(-8, 8, 2000)]):
        assert value / 1.01 < read(factor(value, down=True)) <= value
        assert value <= read(factor(value)) < value * 1.01
        assert min(value, 1) <= read(pfd(min(value, 1))) < value * 1.01


def test_powers_of_ten_round_up():
    assert [power_of_ten(x) for x in (0.5, 3, 400.5)] == ["3.17", "1,000", "3.17e400"]
    for exponent in [*np.random.default_rng(5).uniform(0, 1200, 500).tolist(), 1e-9, 1e12]:
        printed = Decimal(power_of_ten(exponent).replace(",", "")).log10()
        assert exponent <= printed <= exponent + (0.005 if exponent < 1001 else 1)


def test_only_none_is_0_percent_and_only_all_is_100():
    assert [percent(x) for x in (0, 0.1, 0.1234, 1)] == ["0%", "10%", "12.3%", "100%"]
    assert (percent(5e-324), percent(math.nextafter(1, 0))) == ("<0.1%", ">99.9%")
    for gap in np.geomspace(1e-16, 0.5, 2000):
        assert not {percent(gap), percent(1 - gap)} & {"0%", "0.0%", "100%", "100.0%"}


def test_place():
    assert (place("a.c", [7]), place("a.c", [9, 7, 8])) == ("a.c:7", "a.c:7-9")
