"""The table [stubs]."""

Stubs = dict[str, object]
