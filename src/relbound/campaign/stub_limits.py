"""Finds out whether a stub has ended a test, and why."""

import ctypes
from typing import Literal

from relbound.build.product import Product
from relbound.errors import CampaignError


def stub_ending(product: Product, test: int, who: str) -> tuple[Literal["exit"], str] | None:
    """The failure with which a stub of a loaded product has just ended a test, if one has.

    A stub that has no room for a call stops the campaign, since it could only reuse a value or
    drop one. `who` names the product in that message.
    """
    if not product.stubs.stops:
        return None
    value = ctypes.c_longlong()
    reason = ctypes.CDLL(str(product.binary)).relbound_stub_stopped(ctypes.byref(value))
    if reason < 0:
        return None
    stop = product.stubs.stops[reason]
    what = stop.what.format(value.value)
    if stop.remedy:
        raise CampaignError(f"In test {test}, {who} {what}. {stop.remedy}")
    return "exit", what
