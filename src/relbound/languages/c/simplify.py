"""Simplifies the raw tokens into the standard C that pycparser reads.

The compiler still gets the original text. The `column` of each simplified token is its index among
the raw tokens.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from pycparser.c_lexer import Token

from relbound.languages.c.dialect import Dialect
from relbound.languages.c.tokens import Tokens, is_name


def _pairs(text: str) -> dict[str, str]:
    words = text.split()
    return dict(zip(words[::2], words[1::2], strict=True))


_PUNCTUATION = _pairs("""
    ... ELLIPSIS  <<= LSHIFTEQUAL  >>= RSHIFTEQUAL  ++ PLUSPLUS  -- MINUSMINUS  -> ARROW
    && LAND  || LOR  << LSHIFT  >> RSHIFT  <= LE  >= GE  == EQ  != NE  *= TIMESEQUAL
    /= DIVEQUAL  %= MODEQUAL  += PLUSEQUAL  -= MINUSEQUAL  &= ANDEQUAL  |= OREQUAL
    ^= XOREQUAL  = EQUALS  + PLUS  - MINUS  * TIMES  / DIVIDE  % MOD  | OR  & AND  ~ NOT
    ^ XOR  ! LNOT  < LT  > GT  ? CONDOP  ( LPAREN  ) RPAREN  [ LBRACKET  ] RBRACKET
    { LBRACE  } RBRACE  , COMMA  . PERIOD  ; SEMI  : COLON
""")
_STANDARD = _pairs("""
    auto AUTO  break BREAK  case CASE  char CHAR  const CONST  continue CONTINUE
    default DEFAULT  do DO  double DOUBLE  else ELSE  enum ENUM  extern EXTERN  float FLOAT
    for FOR  goto GOTO  if IF  int INT  long LONG  register REGISTER  return RETURN
    short SHORT  signed SIGNED  sizeof SIZEOF  static STATIC  struct STRUCT  switch SWITCH
    typedef TYPEDEF  union UNION  unsigned UNSIGNED  void VOID  volatile VOLATILE  while WHILE
    _Bool _BOOL  _Complex _COMPLEX  _Generic _GENERIC  _Noreturn _NORETURN  _Atomic _ATOMIC
    _Thread_local _THREAD_LOCAL  _Alignof SIZEOF  _BitInt _BITINT
""")
# Kinds in lower case are handled by `simplify`, and never reach the parser.
_EXTENSIONS = _pairs("""
    __const CONST  __const__ CONST  __volatile VOLATILE  __volatile__ VOLATILE
    __signed SIGNED  __signed__ SIGNED  __inline INLINE  __inline__ INLINE
    __restrict RESTRICT  __restrict__ RESTRICT  __complex _COMPLEX  __complex__ _COMPLEX
    __thread _THREAD_LOCAL  __int128 __INT128  __auto_type INT  __builtin_va_list VOID
    __builtin_ms_va_list VOID  __builtin_sysv_va_list VOID
    __typeof TYPEOF  __typeof__ TYPEOF  __typeof_unqual__ TYPEOF
    __alignof SIZEOF  __alignof__ SIZEOF  __real PLUS  __real__ PLUS  __imag PLUS  __imag__ PLUS
    __builtin_va_arg __BUILTIN_VA_ARG  __builtin_convertvector __BUILTIN_VA_ARG
    __extension__ word  _Nullable word  _Nonnull word  _Null_unspecified word
    __seg_fs word  __seg_gs word  __cdecl word  __stdcall word  __fastcall word  _ExtInt _BITINT
    __attribute attribute  __attribute__ attribute  __declspec group  _Alignas group
    _Static_assert group  _Pragma group
    __builtin_offsetof constant  __builtin_types_compatible_p constant
    __builtin_constant_p constant  __builtin_has_attribute constant
    __builtin_classify_type constant
    __asm asm  __asm__ asm  __label__ labels
    _Float16 type  _Float32 type  _Float64 type  _Float128 type  _Float32x type  _Float64x type
    __float80 type  __float128 type  __ibm128 type  __fp16 type  __bf16 type
    __int128_t type  __uint128_t type  _Decimal32 type  _Decimal64 type  _Decimal128 type
""")
_C23 = _pairs("""
    bool _BOOL  true INT_CONST_DEC  false INT_CONST_DEC  nullptr INT_CONST_DEC  alignas group
    alignof SIZEOF  static_assert group  thread_local _THREAD_LOCAL  constexpr STATIC
    typeof TYPEOF  typeof_unqual TYPEOF
""")
_FAMILIES = {
    "__AVR__": _pairs("""
        __flash word  __flash1 word  __flash2 word  __flash3 word  __flash4 word  __flash5 word
        __flashx word  __memx word  __int24 INT  __uint24 INT
    """),
    "__MSP430__": _pairs("__int20 INT  __int20__ INT"),
    "__RL78__": _pairs("__near word  __far word"),
    "__m32c__": _pairs("__far word"),
    "fixed-point": _pairs("_Fract DOUBLE  _Accum DOUBLE  _Sat word"),
    "microsoft": _pairs("""
        __int8 CHAR  __int16 SHORT  __int32 INT  __int64 LONG  __wchar_t INT
        _int8 CHAR  _int16 SHORT  _int32 INT  _int64 LONG  __forceinline INLINE  _inline INLINE
        __unaligned word  __ptr32 word  __ptr64 word  __sptr word  __uptr word  __w64 word
        _cdecl word  _stdcall word  _fastcall word  __thiscall word  __vectorcall word
        _declspec group  _alignof SIZEOF  static_assert group
    """),
}
_STANDARD_SPELLING = {"CONST": "const", "_COMPLEX": "_Complex"}
_BEFORE_STATEMENT = {"SEMI", "LBRACE", "RBRACE", "COLON", "ELSE", "DO"}
_HEADS = {"IF", "WHILE", "FOR", "SWITCH"}

ASM = "__asm__"
"""The name that stands for a whole asm statement."""


@dataclass(frozen=True)
class Stream:
    """The simplified tokens, and for each bracket the index of its partner."""

    tokens: list[Token]
    partner: dict[int, int]
    attributes: dict[str, list[int]]
    """The raw tokens that name each attribute, in order. `__weak__` is listed as `weak`."""

    def has(self, attribute: str, first: int, last: int) -> bool:
        """Whether an attribute occurs between two raw tokens."""
        places = self.attributes.get(attribute, ())
        return bisect_left(places, first) < bisect_left(places, last)


def _kinds(dialect: Dialect) -> dict[str, str]:
    kinds = _PUNCTUATION | _STANDARD | _EXTENSIONS
    if dialect.gnu:
        kinds |= {"asm": "asm", "typeof": "TYPEOF", "inline": "INLINE"}
    if dialect.version >= 199901:
        kinds |= {"inline": "INLINE", "restrict": "RESTRICT"}
    if dialect.version >= 202311:
        kinds |= _C23
    for family in dialect.extensions:
        kinds |= _FAMILIES[family]
    return kinds


def _kind_of(value: str) -> str:
    if value[0] == "#":
        return "word"
    if value[-1] == '"':
        return "STRING_LITERAL"
    return "ID" if is_name(value) else "INT_CONST_DEC"


def simplify(raw: Tokens, dialect: Dialect) -> Stream:
    """Drop every extension that does not affect control flow, or replace it by standard C."""
    kinds = _kinds(dialect)
    values = [*raw.values, ""]
    # The opening `;` gives every declaration a token before it.
    tokens = [Token("SEMI", ";", 0, -1, "")]
    partner: dict[int, int] = {}
    attributes = defaultdict(list)
    opened: list[int] = []
    following = 0
    while following < len(raw.values):
        index, value = following, values[following]
        following += 1
        kind = kinds.get(value) or kinds.setdefault(value, _kind_of(value))
        if kind == "attribute" or (kind == "LBRACKET" and values[following] == "["):
            start = following if kind == "attribute" else index
            following = raw.closing(start) + 1
            for at in _outside_brackets(raw, start + 2, following - 2):
                attributes[values[at].strip("_")].append(at)
            continue
        if kind in ("LPAREN", "LBRACKET", "LBRACE"):
            opened.append(len(tokens))
        elif kind in ("RPAREN", "RBRACKET", "RBRACE") and opened:
            partner[len(tokens)] = opened[-1]
            partner[opened.pop()] = len(tokens)
        elif kind == "word":
            continue
        elif kind == "group":
            following = raw.closing(following) + 1
            continue
        elif kind == "labels":
            following = values.index(";", index)
            continue
        elif kind == "constant":
            following = raw.closing(following) + 1
            kind, value = "INT_CONST_DEC", " ".join(values[index:following])
        elif kind == "type":  # built into one compiler, and a typedef under another
            if values[following] == ";":
                kinds[value] = "ID"
            kind = "ID" if values[following] == ";" else "DOUBLE"
        elif kind == "asm":
            following = raw.closing(values.index("(", index)) + 1
            if not (opened and _statement_may_start(tokens, partner)):
                continue  # a symbol's name, or assembly at file scope
            kind, value = "ID", ASM
        value = _STANDARD_SPELLING.get(kind, value)
        tokens.append(Token(kind, value, raw.lines[index], index, raw.origins[index].file))
    return Stream(tokens, partner, dict(attributes))


def _outside_brackets(raw: Tokens, at: int, end: int) -> Iterator[int]:
    while at < end:
        yield at
        at = raw.closing(at) + 1


def _statement_may_start(tokens: list[Token], partner: dict[int, int]) -> bool:
    if tokens[-1].type == "RPAREN":
        return tokens[partner[len(tokens) - 1] - 1].type in _HEADS
    return tokens[-1].type in _BEFORE_STATEMENT
