"""Arrays such as X(N) and Fortran's strings end at a guard page, and N cannot exceed them."""

import pytest
from support import fortran, make_project, write

from relbound.errors import ConfigError, DataError

pytestmark = pytest.mark.slow

SMOOTH = """
    SUBROUTINE SMOOTH(X, N, A, LDA, M, WRK, LWRK, V, Y, IFAULT)
    PARAMETER (NEXTRA = 1)
    REAL X(N), A(LDA, M), WRK(LWRK), V(1), Y(0:N+NEXTRA-1)
    IF (IFAULT .EQ. 1) Y(0) = X(N+1)
    IF (IFAULT .EQ. 2) Y(0) = A(1, M+1)
    IF (IFAULT .EQ. 3) WRK(LWRK+1) = 0
    IF (IFAULT .EQ. 4) Y(N+1) = 0
    IF (IFAULT .EQ. 5) Y(0) = V(M+1)
    IF (IFAULT .GT. 0) RETURN
    WRK(LWRK) = A(LDA, M) + V(M)
    Y(0) = WRK(LWRK) + LWRK
    DO 10 I = 1, N
    Y(I) = X(I)
    10 X(I) = 0
    END"""
INPUTS = """
    x = { length = 6, range = [1, 2] }
    n = { range = [0, 6] }
    a = { length = [3, 4], values = [5] }
    lda = { range = [1, 4] }
    m = { range = [1, 3] }
    wrk = { length = 20 }
    v = { length = 3, size = "m", values = [2] }
    y = { length = 7 }
    ifault = { range = [0, 5] }
    [outputs]
    x = {}
    y = {}
    [oracle]
    function = "s.py:expected"
    [profiles.uniform]
    """
SCRIPT = """
    import numpy as np
    def expected(inputs):
        return {"x": 0, "y": np.pad(inputs["x"], ((0, 0), (1, 0)), constant_values=27)}
    def large(rng, n):
        return {"x": 1, "n": 1, "a": 5, "lda": 4, "m": rng.integers(3, 5, n), "v": 2, "ifault": 0}
    """


def smooth(folder, config=INPUTS):
    write(folder, {"s.py": SCRIPT})
    return fortran.project(folder, {"s.f": SMOOTH}, "smooth", config)


def failed(project, tests):
    project.run(["uniform"], tests=tests, jobs=1)
    return {f.test: f.kind for f in project.results().failures("uniform", limit=tests).listed}


def test_an_array_ends_where_its_inputs_say_and_they_cannot_exceed_it(tmp_path):
    project = smooth(tmp_path)
    tests = project.sample("uniform", tests=120).inputs
    assert failed(project, 120) == {at: "crash" for at, t in enumerate(tests) if t["ifault"]}
    assert {test["lwrk"] for test in tests} == {20}

    with pytest.raises(ConfigError) as error:
        smooth(tmp_path, INPUTS.replace("[0, 6]", "[0, 7]").replace("[1, 4]", "[1, 5]")).build()
    assert len(error.value.messages) == 3
    assert "n can be 7, but it is the size of x, which has 6 elements" in str(error.value)
    assert "m*lda can be 15, but it is the size of a, which has 12" in str(error.value)

    wide = INPUTS.replace("m = { range = [1, 3] }", "m = { range = [1, 9] }")
    with pytest.raises(DataError, match=r"large gave m = 4, (lda = 4, )?but the size of [av] is m"):
        smooth(tmp_path, wide + 'generator = "s.py:large"').run(tests=10)
    write(tmp_path, {"log.csv": "n,lda,m,ifault\n1,1,3,0\n1,1,4,0\n"})
    with pytest.raises(DataError, match="row 3: m = 4, but the size of v is m, and it has only 3"):
        smooth(tmp_path, wide + 'file = "log.csv"\n    inputs.x = {}').build()


def test_arrays_in_c_and_their_state_between_calls(tmp_path):
    source = """
        #include <assert.h>
        struct item { short a, b; };
        int f(int n, const int v[n], const struct item *items, char k, int *sums, int far) {
            static int calls;
            if (far == 1) return ((volatile const int *)v)[n];
            if (far == 2) return ((volatile const struct item *)items)[k].a;
            assert(sums[0] == calls++ && v[n - 1] == 7 && items[k - 1].b == 3);
            return ++sums[0] + sums[2 * n];
        }"""
    inputs = """
        n = { range = [1, 4] }
        v = { length = 4, values = [7] }
        items = { length = 5, size = "k", values = [3] }
        k = { range = [1, 5] }
        sums = { length = 9, size = "2*n + 1" }
        far = { range = [0, 2], hold = true }"""
    project = make_project(tmp_path, source, inputs, target="cycles = 4")
    tests = project.sample("uniform", tests=60).inputs
    assert failed(project, 60) == {at: "crash" for at, t in enumerate(tests) if t["far"][0]}


@pytest.mark.parametrize("oracle", ['function = "s.py:expected"', 'sources = ["second.c"]'])
def test_an_output_may_say_how_much_of_an_array_counts(tmp_path, oracle):
    source = """
        struct pair { int at; double half; };
        int f(const int x[3], struct pair *odd) {
            int n = 0;
            for (int i = 0; i < 3; i++)
                if (odd[n] = (struct pair){i, x[i] / 2.0}, x[i] % 2)
                    n++;
            return n;
        }"""
    second = """
        struct pair { int at; double half; };
        int f(const int x[3], struct pair *odd) {
            int n = 0;
            for (int i = 0; i < 3; i++)
                if (x[i] & 1)
                    odd[n].at = i, odd[n++].half = x[i] == 7 ? 0 : x[i] * 0.5;
            return n;
        }"""
    script = """
        import numpy as np
        def expected(inputs):
            x = inputs["x"]
            at = np.argsort(1 - x % 2, axis=1, kind="stable")
            half = np.take_along_axis(np.where(x == 7, 0, x / 2), at, 1)
            return {"odd.at": at, "odd.half": half, "return": (x % 2).sum(axis=1)}"""
    write(tmp_path, {"s.py": script, "second.c": second})
    outputs = '[outputs]\nreturn = {}\nodd = { length = 3, size = "return" }'
    rest = f"{outputs}\n[oracle]\n{oracle}\n[profiles.uniform]"
    project = make_project(tmp_path, source, "x.range = [0, 9]", rest=rest)
    tests = project.sample("uniform", tests=200).inputs
    assert failed(project, 200) == {at: "output" for at, t in enumerate(tests) if 7 in t["x"]}
    assert "unwritten-outputs" not in [found.id for found in project.run(tests=200).findings]


STRINGS = """
    subroutine join(a, b, c, n, d, out, far)
        character(*), intent(in) :: a
        character(6), intent(in) :: b
        integer, intent(in) :: n, far
        character, intent(in) :: c(n)
        character(*), intent(in) :: d(2)
        character(*), intent(out) :: out
        character(3) :: tag
        common /shared/ tag
        character, volatile :: last
        if (far == 1) last = a(len(a) + far:len(a) + far)
        if (far == 2) last = c(n + 1)
        out = a // '|' // b // '|' // trim(d(2)) // '|' // tag
        if (n > 0) out(len(a) + 1:len(a) + 1) = c(n)
    end"""
JOINED = """
    def expected(inputs):
        rows = zip(*(inputs[name] for name in ("a", "b", "c", "d", "tag")))
        return [f"{a}{c[-1:] or '|'}{b:6}|{d[1].rstrip()}|{tag:3}" for a, b, c, d, tag in rows]
    """


def test_fortran_strings_of_fixed_and_assumed_length(tmp_path):
    config = """
        a = { text = 5 }
        b = { text = 4 }
        c = { text = 3 }
        d = { text = 2 }
        tag = { text = 3 }
        far = { range = [0, 2] }
        [outputs]
        out = { text = 30 }
        [oracle]
        function = "s.py:expected"
        """
    write(tmp_path, {"s.py": JOINED})
    project = fortran.project(tmp_path, {"s.f90": STRINGS}, "join", config)
    tests = project.sample("uniform", tests=150).inputs
    assert failed(project, 150) == {at: "crash" for at, t in enumerate(tests) if t["far"]}
    assert {(len(t["c"]), t["n"]) for t in tests} == {(k, k) for k in range(4)}


def test_a_fortran_string_has_an_oracle_in_c(tmp_path):
    source = """
        INTEGER FUNCTION NDIGIT(S, B, N)
        CHARACTER*(*) S
        CHARACTER*(N) B
        NDIGIT = 100 * INDEX(B, '1')
        DO 10 I = 1, LEN(S)
        10 IF (S(I:I) .EQ. '1') NDIGIT = NDIGIT + 1
        END"""
    second = """
        #include <string.h>
        int NDIGIT(const char *text, const char *data, int size) {
            const char *at = memchr(data, '1', size);
            int found = at ? 100 * (at - data + 1) : 0;
            while (*text)
                found += *text++ == '1';
            return found + (found == 203);
        }"""
    config = """
        s = { text = 6, alphabet = "01" }
        b = { text = 3, alphabet = "01" }
        [oracle]
        sources = ["second.c"]
        """
    write(tmp_path, {"second.c": second})
    project = fortran.project(tmp_path, {"s.f": source}, "NDIGIT", config)
    tests = project.sample("uniform", tests=300).inputs
    wrong = [at for at, t in enumerate(tests) if t["b"][:2] == "01" and t["s"].count("1") == 3]
    assert failed(project, 300) == dict.fromkeys(wrong, "output") != {}
