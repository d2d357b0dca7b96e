"""The intrinsic procedures, which need no declaration."""

FUNCTIONS = frozenset(
    """
    abs achar acos acosh adjustl adjustr aimag aint all allocated alog alog10 amax0 amax1 amin0
    amin1 amod and anint any asin asinh associated atan atan2 atanh bessel_j0 bessel_j1 bessel_jn
    bessel_y0 bessel_y1 bessel_yn bge bgt bit_size ble blt btest c_associated c_funloc c_loc
    c_sizeof cabs ccos cdabs cdexp cdsqrt ceiling cexp char character clog cmplx
    command_argument_count complex conjg cos cosh count cshift csin csqrt dabs dacos dasin datan
    datan2 dble dcmplx dconjg dcos dcosh ddim dexp dfloat digits dim dimag dint dlog dlog10 dmax1
    dmin1 dmod dnint dot_product dprod dreal dshiftl dshiftr dsign dsin dsinh dsqrt dtan dtanh
    eoshift epsilon erf erfc erfc_scaled exp exponent extends_type_of findloc float floor fraction
    gamma huge hypot iabs iachar iall iand iany ibclr ibits ibset ichar idim idint idnint
    ieee_is_finite ieee_is_nan ieee_value ieor ifix index int integer ior iparity is_contiguous
    is_iostat_end is_iostat_eor ishft ishftc isign isnan kind lbound leadz len len_trim lge lgt lle
    llt log log10 log_gamma logical lshift maskl maskr matmul max max0 max1 maxexponent maxloc
    maxval merge merge_bits min min0 min1 minexponent minloc minval mod modulo nearest new_line
    nint norm2 not null or pack parity popcnt poppar precision present product radix range real
    repeat reshape rrspacing rshift same_type_as scale scan selected_char_kind selected_int_kind
    selected_real_kind set_exponent shape shifta shiftl shiftr sign sin sinh size sngl spacing
    spread sqrt storage_size sum tan tanh tiny trailz transfer transpose trim ubound unpack verify
    xor
    """.split()  # noqa: SIM905
)
"""The intrinsic functions that always return and change none of their arguments."""

SUBROUTINES = frozenset(
    """
    c_f_pointer c_f_procpointer cpu_time date_and_time get_command get_command_argument
    get_environment_variable move_alloc mvbits random_number random_seed system_clock
    """.split()  # noqa: SIM905
)
"""The intrinsic subroutines that always return."""
