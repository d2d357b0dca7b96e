"""The compiled samplers, against distributions that are built here from their definitions."""

import hashlib
import itertools
import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from relbound.config import load
from relbound.errors import ConfigError, DataError
from relbound.models.distributions import SHAPES, Scipy
from relbound.profiles.resolve import resolve
from relbound.program import Interface, Scalar, Variable

REAL = Scalar("double", "real", 64)
SIGNED = Scalar("int64_t", "signed", 64)
UNSIGNED = Scalar("uint64_t", "unsigned", 64)
MODE = Scalar("enum mode", "signed", 32, (("OFF", -1), ("ON", 3), ("RUN", 3), ("TEST", 8)))
MIN_P = 1e-4
MASK = 2**64 - 1


@pytest.fixture
def profile(tmp_path):
    """Makes a profile of one input, `x`."""

    def make(scalar, declared, override="", *, shape="uniform", size=1, cycles=1, name="p", seed=0):
        path = tmp_path / "relbound.toml"
        path.write_text(
            f'[target]\nsources = ["a.c"]\nentry = "f"\ncycles = {cycles}\n'
            f"[inputs]\nx = {{ {declared} }}\n"
            f'[profiles.{name}]\ndefault = "{shape}"\n'
            + (override and f"inputs.x = {{ {override} }}")
        )
        config, x = load(path), Variable((("x", (size,) * (size > 1)),), scalar)
        return resolve(config, config.profiles[name], Interface((x,), ()), seed)

    return make


def draw(profile, stop=200_000, first=0):
    slots = profile.draw(first, stop)
    return slots.view(profile.interface.inputs[0].scalar.dtype)


def shape_cdf(shape, positions):
    """Over a range from 0 to 1."""
    if shape == "uniform":
        return positions
    sigma = 1 / 3 if "shallow" in shape else 1 / 6

    def bell(x):
        return (ndtr((x - 0.5) / sigma) - ndtr(-0.5 / sigma)) / (1 - 2 * ndtr(-0.5 / sigma))

    if "normal" in shape:
        return bell(positions)
    return np.where(positions < 0.5, bell(positions + 0.5) - 0.5, bell(positions - 0.5) + 0.5)


def assert_counts(counts, chances):
    """Pearson's test, with the cells that expect fewer than ten pooled."""
    expected = np.asarray(chances) / np.sum(chances) * np.sum(counts)
    assert not counts[expected == 0].any()
    rare = expected < 10
    if expected[rare].any():
        counts, expected = (np.append(x[~rare], x[rare].sum()) for x in (counts, expected))
    else:
        counts, expected = counts[~rare], expected[~rare]
    assert stats.chisquare(counts, expected).pvalue > MIN_P


def assert_uniform(levels, cells=200):
    levels = levels.ravel()
    assert ((levels >= 0) & (levels <= 1)).all()
    for number in (10, cells):
        assert_counts(np.histogram(levels, number, (0, 1))[0], np.ones(number))


def assert_values(drawn, chances):
    counts = np.array([np.count_nonzero(drawn == value) for value in chances])
    assert counts.sum() == drawn.size
    assert_counts(counts, list(chances.values()))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("low", "high"),
    [(-7.5, -2.0), (0.0, 1e-300), (1e9, 1e9 + 1), (-sys.float_info.max, sys.float_info.max)],
)
def test_shapes_on_reals(profile, shape, low, high):
    x = draw(profile(REAL, f"range = [{low}, {high}]", shape=shape))
    assert low <= x.min() <= x.max() <= high
    assert_uniform(shape_cdf(shape, (x / 2 - low / 2) / (high / 2 - low / 2)))


@pytest.mark.parametrize("shape", ["normal", "shallow-bathtub"])
def test_bells_are_right_within_their_strips(profile, shape):
    x = draw(profile(REAL, "range = [0, 1]", shape=shape, size=20))
    edges = np.linspace(0, 1, 4001)
    assert_counts(np.histogram(x, 4000, (0, 1))[0], np.diff(shape_cdf(shape, edges)))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("scalar", "low", "high"),
    [
        (SIGNED, 0, 1),
        (SIGNED, -1, 1),
        (SIGNED, -110, -11),
        (SIGNED, -(2**63), -(2**63) + 6),
        (UNSIGNED, MASK - 9, MASK),
    ],
)
def test_shapes_on_few_integers_include_both_ends(profile, shape, scalar, low, high):
    x = draw(profile(scalar, f"range = [{low}, {high}]", shape=shape))
    assert (int(x.min()), int(x.max())) == (low, high)
    bins = np.diff(shape_cdf(shape, np.linspace(0, 1, high - low + 2)))
    assert_values(x, dict(zip(range(low, high + 1), bins, strict=True)))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("scalar", "low", "high"),
    [
        (SIGNED, -(2**31), 2**31 - 1),
        (SIGNED, -(2**63), 2**63 - 1),
        (UNSIGNED, 0, MASK),
        (UNSIGNED, 0, 3 * 2**62 - 1),
    ],
)
def test_shapes_on_many_integers_have_random_low_bits(profile, shape, scalar, low, high):
    x = draw(profile(scalar, f"range = [{low}, {high}]", shape=shape)).ravel()
    assert low <= int(x.min()) <= int(x.max()) <= high
    assert_uniform(shape_cdf(shape, (x.astype(float) - low) / float(high - low + 1)))
    for modulus in (3, 4096):
        assert_counts(np.bincount((x % modulus).astype(int), minlength=modulus), np.ones(modulus))


@pytest.mark.parametrize(
    ("scalar", "declared", "override", "chances"),
    [
        (SIGNED, "values = [4, -1, 0]", "", {4: 1, -1: 1, 0: 1}),
        (SIGNED, "values = [4, -1, 0], weights = [1, 90, 9]", "", {4: 1, -1: 90, 0: 9}),
        (SIGNED, "values = [4, 1, 0]", "weights = [3, 0, 1]", {4: 3, 0: 1}),
        (SIGNED, "values = [1, 2, 1]", "", {1: 2, 2: 1}),
        (SIGNED, "values = [1, 2], weights = [1, 9]", 'dist = "uniform"', {1: 1, 2: 1}),
        (SIGNED, "range = [0, 9]", "values = [7, 2], weights = [1, 999]", {7: 1, 2: 999}),
        (UNSIGNED, f"values = [{MASK}, {MASK - 1}]", "", {MASK: 1, MASK - 1: 1}),
        (REAL, "values = [0.1, -2], weights = [1e300, 3e299]", "", {0.1: 10, -2.0: 3}),
        (Scalar("_Bool", "boolean", 8), "", "weights = [1, 4]", {0: 1, 1: 4}),
        (MODE, "", "", {-1: 1, 3: 1, 8: 1}),
        (MODE, "", "weights = [1, 2, 3]", {-1: 1, 3: 2, 8: 3}),
        (MODE, 'values = ["TEST", "OFF"], weights = [1, 3]', "", {8: 1, -1: 3}),
    ],
)
def test_values_ignore_the_default_shape(profile, scalar, declared, override, chances):
    assert_values(draw(profile(scalar, declared, override, shape="normal")), chances)


def test_a_range_of_one_value(profile):
    assert (draw(profile(REAL, "range = [2.5, 2.5]", shape="bathtub"), 100) == 2.5).all()


def test_weights_that_could_be_misread_are_refused(profile):
    with pytest.raises(ConfigError, match="values"):
        profile(MODE, "weights = [1, 2, 3]")
    descending = Scalar("enum level", "signed", 32, (("HIGH", 2), ("LOW", 1)))
    with pytest.raises(ConfigError, match="which weight goes with which"):
        profile(descending, "", "weights = [1, 99]")


@pytest.mark.parametrize(
    ("low", "high", "override", "expected"),
    [
        (0, 9, '"norm", loc = 2, scale = 3', stats.truncnorm(-2 / 3, 7 / 3, 2, 3)),
        (20, 21, '"norm"', stats.truncnorm(20, 21)),
        (-30, -25, '"norm"', stats.truncnorm(-30, -25)),
        (300, 302, '"expon"', stats.truncexpon(2, loc=300)),
        (-5, 1e9, '"gamma", a = 0.5', stats.gamma(0.5)),
        (-10, 30, '"beta", a = 2, b = 5', stats.beta(2, 5, -10, 40)),
        (-10, 30, '"beta", a = 2, b = 5, scale = 3', stats.beta(2, 5, 0, 3)),
    ],
)
def test_scipy_on_reals(profile, low, high, override, expected):
    x = draw(profile(REAL, f"range = [{low}, {high}]", f"dist = {override}"), 30_000)
    assert low <= x.min() <= x.max() <= high
    assert_uniform(expected.cdf(x))


@pytest.mark.parametrize(
    ("scalar", "low", "high", "override", "chance"),
    [
        (SIGNED, 2, 9, '"poisson", mu = 4', lambda k: 4**k / math.factorial(k)),
        (REAL, 1.5, 9.5, '"poisson", mu = 4', lambda k: 4**k / math.factorial(k)),
        (SIGNED, 60, 70, '"poisson", mu = 4', lambda k: 4**k / math.factorial(k)),
        (
            SIGNED,
            -9,
            9,
            '"binom", n = 5, p = 0.5, loc = -2',
            lambda k: k >= -2 and math.comb(5, k + 2),
        ),
        (SIGNED, -3, 4, '"norm", scale = 2', lambda k: ndtr(k / 2 + 0.25) - ndtr(k / 2 - 0.25)),
        (
            SIGNED,
            100,
            110,
            '"norm", scale = 9',
            lambda k: ndtr((0.5 - k) / 9) - ndtr((-0.5 - k) / 9),
        ),
        (SIGNED, 0, 9, '"norm", scale = 1e8', lambda k: 1),
        (SIGNED, 0, 9, '"beta", a = 2, b = 1', lambda k: 2 * k + 1),
    ],
)
def test_scipy_on_few_integers(profile, scalar, low, high, override, chance):
    x = draw(profile(scalar, f"range = [{low}, {high}]", f"dist = {override}"))
    values = range(math.ceil(low), math.floor(high) + 1)
    assert_values(x, {k: float(chance(k)) for k in values})


@pytest.mark.parametrize(
    ("low", "override", "chance"),
    [
        (3, '"geom", p = 0.25', lambda k: 0.75**k),
        (40, '"geom", p = 0.25', lambda k: 0.75**k),
        (0, '"norm", scale = 4', lambda k: ndtr((0.5 - k) / 4) - ndtr((-0.5 - k) / 4)),
    ],
)
def test_scipy_on_more_integers_than_a_table_holds(profile, low, override, chance):
    x = draw(profile(SIGNED, f"range = [{low}, 1000000]", f"dist = {override}"), 50_000)
    assert_values(x, {k: chance(k) for k in range(low, low + 100)})


def test_scipy_draws_large_odd_integers_as_often_as_even_ones(profile):
    override = f'dist = "norm", loc = {2**51 + 500_000}, scale = 1e5'
    x = draw(profile(SIGNED, f"range = [{2**51}, {2**51 + 10**6}]", override), 20_000)
    assert_values(x % 2, {0: 1, 1: 1})


@pytest.mark.parametrize(
    ("scalar", "limits", "override", "message"),
    [
        (REAL, "50, 60", '"norm"', "hardly ever falls"),
        (REAL, "0.2, 0.8", '"poisson", mu = 1', "hardly ever falls"),
        (REAL, "0, 1", '"norm", scale = 1e14', "accurately"),
        (SIGNED, "0, 9", '"norm", scale = 1e15', "accurately"),
        (SIGNED, "200, 1000000", '"geom", p = 0.25', "accurately"),
        (REAL, "0, 6.28", '"vonmises", kappa = 1, loc = 1', "accurately"),
        (REAL, "0, 1", '"gamma", a = -1', "does not accept"),
        (SIGNED, "0, 9", '"poisson", mu = 1, loc = 0.5', "does not accept"),
        (SIGNED, f"0, {2**52}", '"norm"', "cannot tell integers apart"),
        (SIGNED, f"1, {2**40}", '"zipf", a = 1.1', "can reach 65535 at most"),
        (SIGNED, f"{2**40}, {2**40 + 9}", '"zipf", a = 1.1', "can reach 65535 at most"),
        (REAL, "0, 1e15", '"logser", p = 0.5', "term by term"),
    ],
)
def test_what_scipy_cannot_draw_is_refused(profile, scalar, limits, override, message):
    with pytest.raises(ConfigError, match=message):
        profile(scalar, f"range = [{limits}]", f"dist = {override}")


def test_nan_from_scipy_never_reaches_the_target(profile, monkeypatch):
    made = profile(SIGNED, "range = [0, 1000000]", 'dist = "expon"')
    monkeypatch.setattr(Scipy, "quantiles", lambda self, levels: levels * math.nan)
    with pytest.raises(DataError, match="gave NaN for x"):
        draw(made, 1)


def test_severe_truncation_is_reported(profile, caplog):
    profile(REAL, "range = [2, 9]", 'dist = "norm"')
    assert "holds only 2.3% of norm" in caplog.text


KINDS = {
    "table": (SIGNED, "values = [0, 1, 4], weights = [5, 3, 2]", ""),
    "uniform integer": (SIGNED, "range = [-5, 1000]", ""),
    "uniform real": (REAL, "range = [-5, 1000]", ""),
    "bell integer": (SIGNED, "range = [-5, 1000]", 'dist = "normal"'),
    "wide bell integer": (UNSIGNED, f"range = [0, {2**40}]", 'dist = "shallow-normal"'),
    "bell real": (REAL, "range = [-5, 1000]", 'dist = "bathtub"'),
    "scipy table": (SIGNED, "range = [0, 50]", 'dist = "poisson", mu = 9'),
    "scipy real": (REAL, "range = [0, 50]", 'dist = "expon", scale = 9'),
}


def assert_independent(first, second):
    cuts = np.unique(np.quantile(first, np.arange(1, 8) / 8, method="lower"))
    cells = [np.searchsorted(cuts, x.ravel(), side="right") for x in (first, second)]
    assert stats.chi2_contingency(stats.contingency.crosstab(*cells).count).pvalue > MIN_P


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_elements_cycles_tests_seeds_and_profiles_are_independent(profile, kind):
    def rows(**options):
        return draw(profile(*KINDS[kind], size=2, cycles=2, **options), 30_000)

    x = rows()
    for one, other in itertools.combinations(x.T, 2):
        assert_independent(one, other)
    for lag in (1, 2, 4096):
        assert_independent(x[:-lag, 0], x[lag:, 0])
    assert_independent(x[:-1, -1], x[1:, 0])
    for other in (rows(seed=1), rows(name="q")):
        assert_independent(x, other)
        assert_independent(x[1:], other[:-1])


@pytest.mark.parametrize("kind", KINDS)
def test_a_test_drawn_alone_equals_its_row_in_a_batch(profile, kind):
    made = profile(*KINDS[kind], size=3, cycles=2)
    for start in (0, 2**40 + 5):
        batch = draw(made, start + 9000, start)
        for first, stop in [(0, 1), (1, 2), (4095, 4096), (4096, 4097), (4000, 8200), (8999, 9000)]:
            assert np.array_equal(draw(made, start + stop, start + first), batch[first:stop])


def split_mix(state, step):
    z = (state + step * 0x9E3779B97F4A7C15) & MASK
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        z = (z ^ z >> shift) * multiplier & MASK
    return z


def xoshiro(a, b, c, d):
    def rotated(word, bits):
        return (word << bits | word >> 64 - bits) & MASK

    while True:
        yield (rotated((a + d) & MASK, 23) + a) & MASK
        a, b, c, d = a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 17 & MASK), rotated(b ^ d, 45)


def words(seed, name, test):
    key = hashlib.sha256(f"{seed} {name}".encode()).digest()
    return xoshiro(
        *(split_mix(int.from_bytes(key[at : at + 8], "little"), test) for at in (0, 8, 16, 24))
    )


def test_the_plain_generators_give_their_known_outputs():
    assert split_mix(0, 1) == 0xE220A8397B1DCDAF
    known = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    assert list(itertools.islice(xoshiro(1, 2, 3, 4), 5)) == known


@pytest.mark.parametrize(("seed", "name", "test"), [(0, "p", 0), (7, "field", 1), (1, "p", 2**50)])
def test_the_compiled_stream_is_xoshiro(profile, seed, name, test):
    def compiled(scalar, high):
        made = profile(scalar, f"range = [0, {high}]", size=25, cycles=2, name=name, seed=seed)
        return draw(made, test + 1, test)[0].tolist()

    plain = list(itertools.islice(words(seed, name, test), 200))
    assert compiled(UNSIGNED, MASK) == plain[:50]
    assert compiled(REAL, 1) == [Fraction(word >> 11, 2**53) for word in plain[:50]]
    span = 3 * 2**62 + 1
    unbiased = [word * span >> 64 for word in plain if word * span & MASK >= 2**64 % span]
    assert compiled(UNSIGNED, span - 1) == unbiased[:50]
    # A small range takes four digits from each word, and the 25th element takes a word alone.
    digits = [word * 1000**4 >> 64 for word in plain]
    fours = [number // 1000**place % 1000 for number in digits[:6] for place in (3, 2, 1, 0)]
    assert compiled(UNSIGNED, 999)[:25] == [*fours, plain[6] * 1000 >> 64]


PINNED = {
    "table": [0, 1, 1, 5433],
    "uniform integer": [932, 537, 377, 2461350],
    "uniform real": [931.2481467221241, 537.0937094931145, 377.45235582441717, 2461393.088230989],
    "bell integer": [483, 194, 483, 2492094],
    "wide bell integer": [521793459942, 75551715150, 522654489706, 2759809929909020],
    "bell real": [985.1954838552426, 696.5324190214536, 985.6516673771736, 2447868.100127709],
    "scipy table": [12, 8, 6, 44716],
    "scipy real": [5.32665169473715, 2.7449632904081627, 2.517290228492261, 44487.319943744675],
}


@pytest.mark.parametrize("kind", KINDS)
def test_seeded_streams_do_not_change(profile, kind):
    """Stored campaigns are resumed and replayed from their seeds."""
    x = draw(profile(*KINDS[kind], seed=2002), 5000).ravel().tolist()
    assert [*x[:2], x[-1], sum(x)] == pytest.approx(PINNED[kind], rel=1e-13, abs=0)
