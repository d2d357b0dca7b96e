"""Why some text has no mutants."""

from relbound.languages.fortran.mutants.kinds import Type

FIXED = "it is needed at compile time, as an array's size, a kind or a CASE value is"
ALSO_FIXED = "the constant is also used where it cannot be chosen at run time"
REPEATED = "the text is also included where this cannot be chosen at run time"
TESTED = "an #if or another macro depends on the macro"
REFUSED = "the compiler refuses it with mutants spliced in"
UNTRACED = "it lies inside a macro, or could not be traced to the text that was preprocessed"
NOT_PARSED = "relbound cannot read the statement's expressions"
STATEMENT = "statements of this kind are not mutated"
SPECIFIERS = "units, formats and other specifiers are not mutated"
SHAPE = "it decides the shape of an array"
SIDE_EFFECT = "some of its mutants would repeat or remove a call that may have a side effect"
MASKED = "an assignment within WHERE or FORALL is not dropped"
NOT_LISTED = "its values are not listed one by one"
NOT_NUMBER = "the macro is not defined as one number"
SHARED = "a procedure gives the value to a variable in COMMON"
INNER = "it is declared within a type or a BLOCK"


def too_long(limit: int) -> str:
    return f"the statement has more than {limit:,} characters"


def too_large(limit: int) -> str:
    return f"the table has more than {limit:,} constants"


def of_type(type_: Type) -> str:
    if not type_.base:
        return "its type could not be found"
    if type_.is_supported and not type_.has_constants:
        return f"such constants of {str(type_).upper()} are not mutated"
    return f"values of {str(type_).upper() if type_.kind else 'a derived type'} are not mutated"
