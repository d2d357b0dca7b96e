"""The tests of independence keep their level on independent data, and find each kind of fault."""

import numpy as np
import pytest
from scipy.signal import lfilter

from relbound.models.independence import Repeats, Stretches, dependences, is_pool, stretch_starts
from relbound.models.overlap import share_rows
from relbound.models.repeats import HashCounts, row_hashes

MARGINALS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "coin": lambda rng, n: rng.integers(0, 2, n),
    "rare": lambda rng, n: rng.random(n) < 3 / n,
    "uncommon": lambda rng, n: rng.random(n) < 0.02,
    "small": lambda rng, n: rng.integers(0, 200, n),
    "birthday": lambda rng, n: rng.integers(0, n // 2 + 2, n),
    "few-collisions": lambda rng, n: rng.integers(0, n * n // 4, n),
    "zipf": lambda rng, n: rng.zipf(1.5, n),
    "mostly-zero": lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.1),
    "nan": lambda rng, n: np.where(rng.random(n) < 0.3, np.nan, rng.normal(size=n)),
    "constant": lambda rng, n: np.zeros(n),
}


def found_in(*columns, wanted=1 << 17):
    values = np.array(columns, dtype=np.float64)
    rows, repeats = np.ascontiguousarray(values.T).view(np.uint64), Repeats(len(values))
    for first in range(0, len(rows), 50_000):
        repeats.add(rows[first : first + 50_000])
    starts, length = stretch_starts(len(rows), wanted, 12)
    picked = np.add.outer(starts, np.arange(length)).ravel()
    window = length if len(starts) > 1 else max(1, length // 12)
    pairs = [(0, len(values) - 1)] if len(values) > 1 else []
    sample = Stretches(values[:, picked], window, row_hashes(rows[picked]), pairs)
    return dependences(repeats, sample)


def false_alarms(rng, logs, lengths, widths):
    """A third of the logs have one marginal distribution, and a third have equal columns."""
    alarms, marginals = 0, list(MARGINALS.values())
    for log in range(logs):
        n, width = rng.choice(lengths), rng.choice(widths)
        chosen = rng.choice(marginals, width if log % 3 else 1)
        columns = [draw(rng, n) for draw in np.resize(chosen, width)]
        alarms += bool(found_in(*(columns[:1] * width if log % 3 == 1 else columns)))
    return alarms


@pytest.mark.slow
def test_false_alarms_are_below_one_percent():
    rng = np.random.default_rng(1)
    # With a true rate of 1%, 4 alarms or fewer in 1,000 have a probability of 0.03.
    assert false_alarms(rng, 1000, [20, 100, 500, 2000], [1, 1, 2, 3, 10]) <= 4
    assert false_alarms(rng, 20, [400], [1000]) + false_alarms(rng, 20, [50_000], [1, 2]) == 0


def autoregressive(rng, n, correlation):
    return lfilter([1], [1, -correlation], rng.normal(size=n))


def tent(rng, n):
    """Each value is a noisy function of the last, with no linear correlation."""
    x, noise = [0.3], rng.normal(0, 0.02, n)
    for step in noise[1:]:
        x.append((1 - abs(2 * x[-1] - 1) + step) % 1)
    return np.array(x)


def held(rng, values, chance):
    keeps = rng.random(len(values)) < chance
    return values[np.maximum.accumulate(np.where(keeps, 0, np.arange(len(values))))]


N = 20_000
DEPENDENT = {
    "adjacent copies": (lambda r: np.repeat(r.random(200), 100), 200),
    "shuffled copies": (lambda r: r.permutation(np.repeat(r.random(200), 100)), 200),
    "few shuffled copies": (lambda r: r.permutation(np.repeat(r.random(20), 1000)), 20),
    "pasted twice": (lambda r: np.tile(r.random(N // 2), 2), N / 2),
    "pasted and shuffled": (lambda r: r.permutation(np.tile(r.random(N // 2), 2)), N / 2),
    "small space pasted": (lambda r: np.tile(r.integers(0, 3, N // 2), 2), N / 2),
    "partly pasted": (lambda r: r.permutation(np.resize(r.random(16_000), N)), 16_000),
    "sample and hold": (lambda r: held(r, r.random(N), 0.9), N / 19),
    "seldom held": (lambda r: held(r, r.random(N), 0.01), N),
    "autoregressive": (lambda r: autoregressive(r, N, 0.9), N / 19),
    "weak": (lambda r: autoregressive(r, N, 0.1), N / 1.2),
    "alternating": (lambda r: autoregressive(r, N, -0.5), N / 3),
    "heavy tails": (lambda r: np.exp(3 * autoregressive(r, N, 0.9)), N / 19),
    "gaps": (lambda r: np.where(r.random(N) < 0.2, np.nan, autoregressive(r, N, 0.9)), None),
    "outages": (lambda r: np.where(held(r, r.random(N), 0.9) < 0.02, np.nan, r.random(N)), None),
    "volatility": (lambda r: r.normal(size=N) * np.exp(autoregressive(r, N, 0.9) / 5), None),
    "tent map": (lambda r: tent(r, N), None),
    "sorted": (lambda r: np.sort(r.random(N)), 2),
    "sorted, short": (lambda r: np.sort(r.random(100)), 2),
    "periodic": (lambda r: np.resize(r.random(997), N) + r.normal(0, 0.1, N), 997),
    "rare bursts": (lambda r: held(r, r.random(N), 0.8) < 0.002, N / 9),
    "small offsets": (lambda r: r.normal(size=N) + np.repeat(r.normal(0, 0.15, 10), 2000), None),
}


@pytest.mark.parametrize("name", DEPENDENT)
@pytest.mark.parametrize("others", [0, 3])
def test_each_kind_of_dependence_is_found_beside_inputs_that_jitter(name, others):
    rng, (make, effective) = np.random.default_rng(2), DEPENDENT[name]
    column = make(rng)
    found = found_in(column, *rng.random((others, len(column))))
    assert found
    assert effective is None or effective / 2 <= found[0].effective <= effective * 2


def test_shuffled_copies_are_found_when_only_the_other_inputs_together_show_them():
    rng = np.random.default_rng(3)
    rows = rng.permutation(np.tile(rng.integers(0, 4, (3000, 7)), (2, 1)))
    assert found_in(*rows.T, rng.random(len(rows)))[0].effective == pytest.approx(3000, rel=0.1)


@pytest.mark.parametrize("space", [2, 10**12])
def test_a_long_log_that_was_pasted_twice_is_found_from_a_sample(space):
    column = np.tile(np.random.default_rng(4).integers(0, space, 250_001), 2)
    assert found_in(column, wanted=6000)[0].effective == pytest.approx(250_000, rel=0.2)


def test_one_series_may_continue_another():
    signal = np.random.default_rng(5).random(2005)
    assert found_in(signal[:-5], signal[5:])


def test_the_counts_do_not_depend_on_how_the_rows_arrive():
    hashes = row_hashes(np.random.default_rng(6).integers(0, 5000, (30_000, 1), dtype=np.uint64))
    counts = HashCounts(1000)
    for part in np.array_split(hashes, 17):
        counts.add(part)
    expected = np.unique(hashes, return_counts=True)
    assert [counts.hashes.tolist(), counts.counts.tolist()] == [e[:1000].tolist() for e in expected]
    assert counts.distinct(len(hashes)) == pytest.approx(len(expected[0]), rel=0.1)


def test_stored_hashes_never_change():
    assert row_hashes(np.array([[0, 0], [1, 2]], dtype=np.uint64)).tolist() == [
        7437148352942219171,
        16872705137153925242,
    ]


def test_a_list_out_of_a_large_space_is_told_from_a_small_or_skewed_space():
    rng = np.random.default_rng(7)

    def seems_listed(column):
        counts, values = HashCounts(1 << 15), np.asarray(column, dtype=np.float64)
        counts.add(row_hashes(values.view(np.uint64)[:, None]))
        return is_pool(counts, values[None])

    assert seems_listed(rng.choice(rng.integers(0, 10**9, 200), N))
    assert not any(seems_listed(draw(rng, N)) for draw in MARGINALS.values())
    assert not seems_listed(rng.normal(size=N).round(2))


@pytest.mark.parametrize("space", [30, 1000, 10**5])
def test_shared_rows_are_told_from_shared_values(space):
    rng = np.random.default_rng(8)

    def agree(one, other):
        values = np.unique(np.concatenate([one, other]), return_inverse=True)[1]
        size = values.max() + 1
        return share_rows(*(np.bincount(v, minlength=size) for v in np.split(values, [len(one)])))

    assert sum(agree(*rng.integers(0, space, (2, 3000))) for _ in range(100)) <= 1
    log = rng.integers(0, space, 3300)
    assert agree(log[:3000], log[300:])
