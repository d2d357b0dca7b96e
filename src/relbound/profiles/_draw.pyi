from relbound.profiles.plan import Plan, Slots

def draw_rows(
    plan: Plan, key: Slots, cycles: int, first: int, stop: int, given: Slots | None
) -> Slots:
    """Return the inputs of the tests from `first` to `stop`, exactly as a campaign draws them.

    `given` has a row for each of those tests, if the plan needs any.
    """
