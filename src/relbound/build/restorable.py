"""Decides from a whole program's imports whether its tests may share a process.

The functions listed here keep their state in memory, or in the kernel where csrc/kernel_state.h
restores it. That file also checks each system call as a test makes it, and sends the test to a
process of its own if the call cannot be undone. So `raise` can be listed, as can `getpid`.
"""

import re
from pathlib import Path

from relbound.build.elf import imports_of

_ONLY_MEMORY = re.compile(r"(lib(m|mvec|quadmath|gcc_s)|ld-linux-x86-64)\.so\.\d+")
_C, _FORTRAN = "libc.so.6", "libgfortran.so.5"
_OF_C = r"""
    # Start and end. The second line has what csrc/server.c itself calls.
    libc_start_main cxa_(atexit|finalize|at_quick_exit) (on_|quick_)?exit Exit abort
    fork prctl mprotect sigtimedwait libc_(malloc|free) curbrk
    assert(_fail|_perror_fail)? stack_chk_fail v?(err|warn)x? error(_at_line)? p(error|signal)
    (errno|h_errno)_location (sig)?(set|long)jmp tls_get_addr
    # Memory and text
    (m|c|re|v|aligned_)alloc reallocarray free (posix_)?memalign malloc_usable_size m(|un|re)map
    obstack_\w+ w?mem(p?cpy|ccpy|move|set|cmp|r?chr|mem) rawmemchr b(copy|zero|cmp) explicit_bzero
    st[rp]\w+ r?index ffsl* swab wcs\w+ wc(width|tomb|rtomb|tob|type|trans) mb\w+ btowc
    isw?(alnum|alpha|ascii|blank|cntrl|ctype|digit|graph|lower|print|punct|space|upper|xdigit)
    tow?(lower|upper|ascii) ctype_\w+ (xpg_)?(basename|strerror_r) dirname fnmatch glob(free)?
    reg(comp|exec|error|free) re_\w+ (set|new|use|free|dup)locale localeconv nl_langinfo
    d?c?n?gettext (bind)?textdomain [hn]to[nh][sl]
    # Numbers, sorting and searching
    ato(f|i|l|ll) (l*|imax)(abs|div) q?[efg]cvt (frexp|ldexp|modf|scalbl?n|copysign)[fl]?
    (isnan|isinf|finite|signbit)[fl]? s?rand(om)? (init|set)state [delnmjs]rand48 seed48 lcong48
    qsort bsearch l(find|search) h(create|search|destroy) t(search|find|delete|walk|destroy)
    # Streams
    v?(f|s|sn|as|d)?w?printf v?[fs]?w?scanf f?(get|put)w?(c|s|char) (get|put)w ungetw?c
    get(line|delim) f(|d|re|mem)open open_memstream f(close|closeall|flush|read|write|eof|error)
    f(seek|tell)o? f[gs]etpos rewind clearerr fileno set(v|line)?buf setbuffer fwide tmpfile tmpnam
    f(un|try)?lockfile f(pending|purge|reading|writing|setlocking) uflow overflow IO_(get|put)c
    # Files
    open(at)? creat close p?(read|write)v? lseek dup[23]? fcntl ioctl isatty ttyname f?truncate
    f(data)?sync posix_fadvise [fl]?x?stat(at)? access faccessat readlink realpath getcwd f?chdir
    umask unlink(at)? remove rename mkdir rmdir mk[osd]*temps? (sym)?link f?ch(mod|own)
    utimes? f?utimens(at)? (fd)?opendir (read|close|rewind|scan)dir alphasort dirfd
    # Arguments, the environment and the time
    (posix_)?getopt(_long(_only)?)? getsubopt (secure_)?getenv (set|unset|put|clear)env sysconf
    getpagesize sysinfo getrlimit get(pid|e?[ug]id) uname gethostname time gettimeofday
    clock(_gettime)? times getrusage (local|gm|mk|asc|c|diff)time timegm tzset (nano|u)?sleep
    # Signals and timers
    (sysv_|bsd_)?signal sig(action|procmask|emptyset|fillset|addset|delset|ismember) raise kill
    alarm pause
    # Variables
    std(in|out|err) opt(arg|ind|err|opt) environ timezone daylight tzname progname(_full)?
    program_invocation_(short_)?name
"""
_ALTERNATIVES = "|".join(re.sub("#.*", "", _OF_C).split())
_IS_OF_C = re.compile(rf"_*(isoc\d\d_)?({_ALTERNATIVES})(64)?(_unlocked|_r|_l)?(_chk|_2)?")
_STARTS_PROCESSES = re.compile(r"_gfortran_(execute_command_line|system(?!_clock)|caf_)")
_OPTIONAL = re.compile(r"_ITM_\w+|__gmon_start__|__sanitizer_set_report_path")
"""Weak symbols that no library defines."""


def is_restorable(binary: Path) -> bool:
    if (imports := imports_of(binary.read_bytes())) is None:
        return False
    libraries = (
        name in (_C, _FORTRAN) or _ONLY_MEMORY.fullmatch(name) for name in imports.libraries
    )
    return all(libraries) and all(_is_known(*symbol) for symbol in imports.symbols.items())


def _is_known(name: str, library: str) -> bool:
    if library == _C:
        return bool(_IS_OF_C.fullmatch(name))
    if library == _FORTRAN:
        return not _STARTS_PROCESSES.match(name)
    return bool(_ONLY_MEMORY.fullmatch(library) or _OPTIONAL.fullmatch(name))
