"""Command lines that a reader can paste into a shell."""

import shlex


def command(name: str, options: list[str], *operands: str) -> str:
    """An operand that looks like an option comes last, after `--`."""
    if any(operand.startswith("-") for operand in operands):
        return shlex.join(["relbound", name, *options, "--", *operands])
    return shlex.join(["relbound", name, *operands, *options])


def replay_command(profile: str, test: int, seed: int) -> str:
    return command("replay", ["--seed", str(seed)], profile, str(test))
