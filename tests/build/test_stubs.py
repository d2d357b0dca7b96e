"""Stubs give the target, its variants and a Python oracle the same values, and lose none."""

import pytest
from support import need, write
from support.remarks import remarks
from support.stubs import drawn, failures, stubbed

from relbound import BuildError, CampaignError, ConfigError
from relbound.build.target import build
from relbound.config import load

pytestmark = pytest.mark.slow

HAL = """
    #include <stdbool.h>
    #include <stddef.h>
    #include <stdint.h>
    typedef enum { OK, BUSY = 5 } status;
    typedef struct { int16_t x; float gain[2]; unsigned flag : 1; } sample_t;
    typedef struct { volatile uint32_t out; } port_t;
    typedef struct { port_t *port; int state; } uart_t;
    #define RAW_MAX 4095
    #define SWITCH_OPEN (1 - 1)
    int read_switch(void);
    uint16_t read_adc(void);
    uint16_t read_channel(int channel);
    bool ready(void);
    void set_relay(int on);
    void kick(void);
    status hal_read(int ch, int32_t *value);
    void imu_read(sample_t *sample);
    sample_t imu_get(void);
    const sample_t *imu_latest(void);
    int spi_read(uint8_t *buffer, size_t n);
    status uart_send(uart_t *uart, const void *data, uint16_t len);
    void pin_write(port_t *port, int pin, bool level);
    int log_printf(const char *format, ...);
    void show(const char *);
    _Noreturn void reset(void);
"""
ADC = "read_adc = { range = [0, 4095] }\n"


def project(folder, code, stubs, oracle=None, **more):
    files = {"hal.h": HAL, "t.c": f'#include "hal.h"\n{code}', **more.pop("files", {})}
    if oracle:
        files["oracle.c"] = f'#include "hal.h"\n{oracle}'
    return stubbed(folder, files, stubs, **more)


@pytest.mark.parametrize("flags", ["gcc", "clang", "gcc -flto -std=c99"])
def test_a_constant_an_input_and_a_sink(tmp_path, flags):
    compiler, *cflags = flags.split()
    code = """
        void step(void) {
            if (read_switch()) return;
            if (read_adc() > %d) set_relay(1); else set_relay(0);
        }"""
    made = project(
        tmp_path,
        code % 3100,
        'read_adc.range = [0, "RAW_MAX"]\nread_switch.returns = "SWITCH_OPEN"\nset_relay = {}',
        code.replace("read_adc() > %d", "3000 < read_adc()"),
        target=f'compiler = "{need(compiler)}"\ncflags = {cflags}',
        rest="""
            [failure_modes.missed]
            demand = "read_adc > 3000"
            when = "actual.set_relay.on == 0"
        """,
    )
    built = made.build()
    assert built.inputs == {"read_adc": "uint16_t"}
    assert built.outputs == {"set_relay.calls": "long long", "set_relay.on": "int"}
    values = [test["read_adc"] for test in drawn(made)]
    run = made.run(tests=2000, jobs=1).profiles["uniform"]
    assert run.failures == run.modes["missed"].failures == sum(3000 < v <= 3100 for v in values) > 0
    assert run.modes["missed"].demands == sum(v > 3000 for v in values)
    test = next(at for at, v in enumerate(values) if 3000 < v <= 3100)
    replay = made.replay("uniform", test)
    assert (replay.inputs, replay.differing) == ({"read_adc": values[test]}, ("set_relay.on",))
    assert not remarks(tmp_path)


def test_each_call_of_each_cycle_and_of_init_has_its_own_value(tmp_path):
    code = """
        static int offset, total;
        static int two(void) { int first = read_adc(); return first - 2 * read_adc(); }
        void start(void) { offset = read_adc(); set_relay(offset); }
        int step(void) {
            for (int i = 0; i < 2; i++) total = total / 2 + two();
            if (total % 2) { set_relay(total); set_relay(7); }
            return total + offset;
        }"""
    spec = """
        import numpy as np
        def tests(rng, n):
            adc = rng.integers(9, size=(n, 3, 4))
            return {"read_adc": adc, "init.read_adc": rng.integers(9, size=n)}
        def expected(given):
            adc, offset = given["read_adc"], given["init.read_adc"].astype(int)
            totals, total = np.zeros(offset.shape, int), 0
            for cycle in range(3):
                for a, b in ((0, 1), (2, 3)):
                    half = np.trunc(np.divide(total, 2)).astype(int)
                    total = half + adc[:, cycle, a].astype(int) - 2 * adc[:, cycle, b].astype(int)
                totals[:, cycle] = total
            odd = totals % 2
            return {
                "return": totals + offset,
                "set_relay.calls": 2 * odd,
                "set_relay.on": np.stack([totals * odd, 7 * odd], axis=-1),
                "init.set_relay.calls": 1,
                "init.set_relay.on": offset,
            }
    """
    made = project(
        tmp_path,
        code,
        ADC + "set_relay = {}",
        files={"spec.py": spec},
        target='init = "start"\ncycles = 3',
        rest="""
            [profiles.low]
            inputs.read_adc = { range = [0, 9] }
            [profiles.generated]
            generator = "spec.py:tests"
            [profiles.log]
            file = "log.csv"
        """,
    )
    made.sample("uniform", tests=300, out=tmp_path / "log.csv")
    assert made.build().inputs == {"read_adc": "uint16_t[4]", "init.read_adc": "uint16_t"}
    assert len({v for cycle in drawn(made, 1)[0]["read_adc"] for v in cycle}) > 10
    assert max(max(map(max, test["read_adc"])) for test in drawn(made, 50, "low")) == 9
    run = made.run(tests=300, jobs=2)
    assert {name: (p.tests, p.failures) for name, p in run.profiles.items()} == dict.fromkeys(
        ("uniform", "low", "generated", "log"), (300, 0)
    )
    assert "unwritten-outputs" not in {finding.id for finding in run.findings}


def test_pointers_are_filled(tmp_path):
    code = """
        double step(void) {
            int32_t value; sample_t s; uint8_t bytes[5] = {0, 0, 0, 0, 77};
            status state = hal_read(3, &value);
            imu_read(&s);
            int got = spi_read(bytes, 4);
            return (int)state + value + s.x + s.gain[1] + s.flag + bytes[3] + bytes[4] + got
                + imu_get().x + imu_latest()->gain[0];
        }"""
    spec = """
        def expected(g):
            return (
                g["hal_read.return"] * 1.0 + g["hal_read.value"] + g["imu_read.sample.x"]
                + g["imu_read.sample.gain"][:, 1] + g["imu_read.sample.flag"]
                + g["spi_read.buffer"][:, 3] + 77 - 4 + g["imu_get.x"] + g["imu_latest.gain"][:, 0]
            )
    """
    stubs = """
        hal_read = { values = ["OK", "BUSY"], value = { range = [-50, 50] }, outputs = false }
        imu_read = { sample = { values = [0, 1], x = { range = [-9, 9] } } }
        spi_read = { returns = -4, buffer = { length = 8, range = [0, 255] } }
        imu_get = { values = [0, 1] }
        imu_latest = { values = [0, 1] }
    """
    made = project(tmp_path, code, stubs, files={"spec.py": spec})
    assert failures(made) == 0
    assert {test["hal_read.return"] for test in drawn(made, 50)} == {0, 5}
    assert not remarks(tmp_path)


def test_channels_are_read_in_any_order_and_levels_any_number_of_times(tmp_path):
    code = """
        void step(void) {
            int sum = 0;
            for (int c = 0; c < 3; c++) sum += c * read_channel(10 + c);
            pin_write((port_t *)0x4000, 1, 0);
            pin_write((port_t *)0x4000, 1, sum > 9 && read_adc() > 2000);
            pin_write((port_t *)0x4000, 0, read_adc() > 100);
        }"""
    oracle = """
        void step(void) {
            int adc = read_adc(), last = read_channel(12), middle = read_channel(11);
            pin_write((port_t *)0x4000, 0, adc > 100);
            pin_write((port_t *)0x4000, 1, 2 * last + middle > 9 && adc > 2000);
        }"""
    stubs = """
        read_channel = { range = [0, 9], per = { channel = [10, 11, 12] } }
        read_adc = { range = [0, 4095], each = "cycle" }
        pin_write = { per = { pin = 2 }, each = "cycle" }
    """
    faults = """
        [faults]
        channel = { file = "t.c", old = "10 + c", new = "12 - c" }
        port = { file = "t.c", old = "0x4000, 0", new = "0x4400, 0" }
    """
    made = project(tmp_path, code, stubs, oracle, target="cycles = 2", rest=faults)
    assert made.build().inputs == {"read_adc": "uint16_t", "read_channel": "uint16_t[3]"}
    rates = {
        name: fault["uniform"].failures
        for name, fault in made.faults(tests=500, jobs=1).measured.items()
    }

    def shows(test):
        cycles = zip(test["read_channel"], test["read_adc"], strict=True)
        return any(adc > 2000 and (2 * c + b > 9) != (2 * a + b > 9) for (a, b, c), adc in cycles)

    assert rates == {"channel": sum(map(shows, drawn(made, 500))), "port": 500}


def test_a_polling_loop_never_gets_a_value_twice(tmp_path):
    code = "int step(void) { int waits = 0; while (!ready()) waits++; return waits; }"
    spec = 'def expected(given): return given["ready"].argmax(axis=1)'
    made = project(tmp_path, code, "ready = { values = [false, true] }", files={"spec.py": spec})
    assert failures(made) == 0
    short = "ready = { values = [false, true], calls = 3 %s}"
    with pytest.raises(CampaignError, match=r"called ready more than 3 times.*larger `calls`"):
        failures(project(tmp_path, code, short % ""))
    made = project(tmp_path, code, short % ', overrun = "failure"')
    tests = drawn(made, 100)
    assert failures(made, 100) == sum(not any(test["ready"]) for test in tests) > 0
    late = next(at for at, test in enumerate(tests) if not any(test["ready"]))
    assert made.replay("uniform", late).failure == "called ready more than 3 times in one cycle"


def test_the_oracle_may_call_more_often_or_what_the_target_never_calls(tmp_path):
    code = "int step(void) { return read_adc() > 2000; }"
    oracle = """
        int step(void) {
            int first = read_adc(), second = read_adc();
            if (second < 100) kick();
            return first > 2000 && second > 500;
        }"""
    made = project(tmp_path, code, ADC + "kick = {}", oracle)
    pairs = [test["read_adc"] for test in drawn(made)]
    assert failures(made) == sum(b < 100 or (a > 2000 and b <= 500) for a, b in pairs) > 0


def test_an_oracle_need_not_declare_a_stub_or_name_its_parameters_alike(tmp_path):
    code = "void step(int x) { if (x == 1) kick(); if (x == 2) read_adc(); set_relay(x); }"
    oracle = "void step(int x) { extern void set_relay(int level); set_relay(x); }"
    stubs = ADC + "kick = {}\nset_relay = { on = {} }"
    made = project(
        tmp_path, code, stubs, files={"oracle.c": oracle}, rest="[inputs]\nx.range = [0, 9]"
    )
    assert failures(made) == sum(test["x"] == 1 for test in drawn(made)) > 0


def test_what_sinks_are_given_is_compared(tmp_path):
    code = """
        static uart_t uart;
        void step(int x) {
            char text[4] = {'a', 'b', x == 1 && %(wrong)d ? 'd' : 'c', %(wrong)d};
            uart_send(&uart, text, 3);
            log_printf("%%d at %%s", x == 2 && %(wrong)d ? 0 : x, "start");
            show(x == 3 && %(wrong)d ? "trip" : "tripped");
            if (x == 4 && %(wrong)d) { set_relay(2); set_relay(1); }
            else { set_relay(1); set_relay(2); }
            if (x == 5 && %(wrong)d) { kick(); pin_write(0, 0, 0); }
            else { pin_write(0, 0, 0); kick(); }
            if (x == 6 && %(wrong)d) set_relay(0);
            if (x == 7 && %(wrong)d) reset();
        }"""
    stubs = """
        uart_send = {}
        log_printf = {}
        show = {}
        set_relay = {}
        kick = { ordered = true }
        pin_write = { ordered = true }
        reset = {}
    """
    made = project(
        tmp_path, code % {"wrong": 1}, stubs, code % {"wrong": 0}, rest="[inputs]\nx.range = [0, 9]"
    )
    xs = [test["x"] for test in drawn(made, 200)]
    assert failures(made, 200) == sum(1 <= x <= 7 for x in xs)
    assert made.replay("uniform", xs.index(9)).outputs["log_printf.text"] == "9 at start"
    assert made.replay("uniform", xs.index(7)).failure == "called reset"
    assert "Nothing compares uart_send.uart with" in remarks(tmp_path)["uncompared-arguments"]


@pytest.mark.parametrize(
    ("call", "stub", "message"),
    [
        ("uart_send(0, text, x)", "uart_send.data.length = 8", "9 as the size of uart_send.data"),
        ("show(text + 9 - x)", "show.arg1.length = 8", "a string of 9 bytes as show.arg1"),
        ("while (x--) set_relay(1)", "set_relay.calls = 8", "set_relay more than 8 times"),
        ("set_relay(x)", "set_relay.per.on = 9", "set_relay with on = 9"),
    ],
)
def test_a_value_that_there_is_no_room_for_stops_the_campaign(tmp_path, call, stub, message):
    code = 'void step(int x) { const char *text = "123456789"; %s; }'
    made = project(tmp_path, code % call, stub, rest="[inputs]\nx.range = [0, 9]")
    with pytest.raises(CampaignError, match=message):
        failures(made)


def test_library_functions_and_calls_through_pointers(tmp_path):
    code = """
        #include <stdio.h>
        #include <time.h>
        static const struct { uint16_t (*read)(void); } driver = {read_adc};
        long step(void) { printf("tick\\n"); return time(0) + driver.read() + implicit(); }"""
    spec = """
        def expected(g):
            return {"return": g["time"] + g["read_adc"][:, 0].astype(int) + 3, "printf.calls": 1}
    """
    stubs = ADC + "time.range = [0, 9]\nprintf.outputs = []\nimplicit.returns = 3"
    made = project(
        tmp_path,
        code,
        stubs.replace("time.range = [0, 9]", "time = { range = [0, 9], outputs = false }"),
        files={"spec.py": spec},
        target='cflags = ["-Wno-implicit-function-declaration", "-D_FORTIFY_SOURCE=2"]',
    )
    assert failures(made) == 0
    assert not remarks(tmp_path)


def test_the_analysis_of_the_source_knows_the_stubs(tmp_path):
    code = """
        static int32_t filled, left; static int sent, logged;
        int spi(uint8_t *byte);
        struct command { char *name; union { char small; long large; } as; };
        void receive(struct command *command), ids(int *id);
        void step(void) {
            uint8_t byte = 0; int pair[2]; struct command command;
            ids(pair); receive(&command);
            hal_read(1, &filled); spi(&byte);
            sent = filled + byte + read_channel(2); logged = filled;
            if (uart_send(0, "", 0) == OK) set_relay(sent);
            log_printf("%d", logged);
        }"""
    stubs = """
        hal_read = { returns = "OK", value.range = [0, 9], outputs = ["ch"] }
        spi = { returns = 0 }
        ids = { id.range = [0, 9] }
        receive = { command.as.large.range = [0, 1000] }
        read_channel = { range = [0, 9] }
        uart_send = { outputs = ["data"] }
        set_relay = {}
        log_printf = { outputs = false }
        kick = {}
    """
    project(tmp_path, code, stubs, "void step(void) { set_relay(0); }")
    found = remarks(tmp_path)
    assert found.keys() == {
        *("hidden-inputs", "uncompared-arguments", "uncompared-variables", "unused-stubs")
    }
    assert "result of uart_send(), " in found["hidden-inputs"]
    assert "first element of the array ids.id is" in found["hidden-inputs"]
    assert "No stub fills receive.command.name, spi.byte, " in found["hidden-inputs"]
    assert "compares read_channel.channel with" in found["uncompared-arguments"]
    assert "writes logged, but" in found["uncompared-variables"]
    assert "No source calls kick," in found["unused-stubs"]


def test_only_what_the_code_can_call_enters_the_setup(tmp_path):
    def identity(stubs, code="int step(void) { return read_switch() + read_adc(); }"):
        product, compiled = build(load(project(tmp_path, code, stubs).config_path))
        return product.identity, compiled

    first = identity(ADC + "read_switch.returns = 0")[0]
    assert identity("read_switch.returns = 0\nread_adc.values = [1, 2]") == (first, False)
    assert identity(ADC + "read_switch.returns = 1")[0] != first
    alone = "int step(int x) { return x; } void other(void) { kick(); }"
    assert identity("", alone)[0] == identity("kick = {}", alone)[0]


def test_outputs_can_name_parts_of_a_sink_and_others_stay_compared(tmp_path):
    code = """
        int step(int x) { set_relay(x); pin_write(0, x, x > 7); show(x ? "on" : ""); return x; }"""
    spec = """
        def expected(g):
            x = g["x"]
            words = ["on" if each > 1 else "" for each in x]
            sunk = {"set_relay.calls": 1, "set_relay.on": x, "show.calls": 1, "show.arg1": words}
            return {"return": x, "pin_write.level": x > 8, **sunk}
    """
    rest = '[inputs]\nx.range = [0, 9]\n[outputs]\nreturn = {}\n"pin_write.level" = {}'
    stubs = "set_relay = {}\npin_write = {}\nshow = {}"
    made = project(tmp_path, code, stubs, files={"spec.py": spec}, rest=rest)
    assert failures(made) == sum(test["x"] in (1, 8) for test in drawn(made))
    assert "pin_write.calls (which [outputs]" in remarks(tmp_path)["uncompared-arguments"]


def test_mutants_get_the_same_values_and_are_killed_by_what_sinks_get(tmp_path):
    code = """
        void step(void) {
            while (!ready()) ;
            if (read_adc() > 3000) set_relay(1);
        }"""
    made = project(tmp_path, code, ADC + "ready.values = [false, true]\nset_relay = {}")
    mutants = made.mutate(tests=500, jobs=1).mutants
    rates = {(m.original, m.replacement): m.rates["uniform"] for m in mutants}
    values = [test["read_adc"] for test in drawn(made, 500)]
    assert rates["set_relay(1)", ""] == rates["1", "0"] == sum(v > 3000 for v in values) / 500
    assert rates["3000", "2970"] == sum(2970 < v <= 3000 for v in values) / 500 > 0


def test_a_module_test_has_only_the_stubs_that_it_calls(tmp_path):
    code = "int high(void) { return read_adc() > 9; } void step(void) { set_relay(high()); }"
    spec = 'def high(given): return given["read_adc"] > 9'
    rest = '[modules.high]\noracle.function = "modules.py:high"'
    made = project(tmp_path, code, ADC + "set_relay = {}", files={"modules.py": spec}, rest=rest)
    assert failures(made, 500, "high") == 0


def test_a_whole_program_takes_constants(tmp_path):
    code = """
        #include <unistd.h>
        int main(int n, char **v) { kick(); if (n > 2) reset(); return read(9, v, 1) - 4; }"""
    stubs = "kick.outputs = false\nreset.fails = true\nread.returns = 4"
    files = {"runs.txt": "a\na b\nb\n"}
    made = project(tmp_path, code, stubs, entry="main", files=files, rest='file = "runs.txt"')
    assert failures(made, 3) == 1
    with pytest.raises(ConfigError, match="'kick' has inputs or outputs"):
        project(tmp_path, code, "kick = {}", entry="main").build()


@pytest.mark.parametrize(
    ("stubs", "messages"),
    [
        ("step = {}\nkick = {}", ["'step' is defined in t.c", "called by a constructor"]),
        (
            "read_adcs.returns = 0",
            ["declares or calls a function 'read_adcs'. Did you mean 'read_adc'"],
        ),
        (
            """
            read_adc.returns = 70000
            set_relay.range = [0, 1]
            hal_read.val.range = [0, 1]
            read_channel.channel.range = [0, 1]
            imu_get.returns = 1
            reset.returns = 0
            uart_send = { data.size = "uart" }
            spi_read.returns = "OKAY"
            """,
            [
                "cannot hold 70000",
                "set_relay returns no value",
                "no parameter 'val'. Did you mean 'value'",
                "is passed by value",
                "`returns` can only be 0",
                "declared never to return",
                "`size` must name an integer",
                "OKAY",
            ],
        ),
    ],
)
def test_stubs_that_do_not_fit_the_code(tmp_path, stubs, messages):
    code = """
        __attribute__((constructor)) static void early(void) { kick(); }
        int step(void) { return read_adc(); }"""
    with pytest.raises(ConfigError) as raised:
        project(tmp_path, code, stubs).build()
    assert len(raised.value.messages) == len(messages)
    for found, wanted in zip(raised.value.messages, messages, strict=True):
        assert wanted in found
        assert "relbound.toml:" in found


def test_the_lines_of_a_link_error_can_be_pasted(tmp_path):
    code = """
        int step(void) {
            int32_t value; sample_t s; uint8_t bytes[4];
            while (!ready()) kick();
            hal_read(1, &value); imu_read(&s); spi_read(bytes, 4); uart_send(0, bytes, 4);
            if (value > 100) reset();
            log_printf("%d", value); show("a"); pin_write(0, 1, read_adc() > 9);
            return imu_get().x + imu_latest()->x + s.x;
        }"""
    made = project(tmp_path, code, "")
    config = made.config_path.read_text().replace("[stubs]", "")
    write(tmp_path, {"relbound.toml": config})
    with pytest.raises(BuildError, match="which no source defines") as raised:
        made.build()
    write(tmp_path, {"relbound.toml": config + str(raised.value).partition("\n\n")[2]})
    built = made.build()
    assert {
        "ready",
        "hal_read.value",
        "imu_read.sample.gain",
        "spi_read.buffer",
    } < built.inputs.keys()
    assert {"uart_send.data", "pin_write.level", "kick.calls"} < built.outputs.keys()
    assert failures(made) == 0
