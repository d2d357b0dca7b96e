"""Loads targets and oracles into a worker, each with its own initial floating-point state."""

import subprocess
import sys
from pathlib import Path

from relbound.build.product import Product
from relbound.campaign._loop import Library
from relbound.campaign.runners.shared import keys_of
from relbound.errors import CampaignError
from relbound.languages.runtime import MARGIN

_PRINT_FLOAT_STATE = """
import os, sys
from relbound.campaign._loop import float_state_after_loading
answer = os.dup(1)
os.dup2(2, 1)
os.write(answer, float_state_after_loading(sys.argv[1]))
os._exit(0)
"""
_libraries: dict[str, Library] = {}


def load(product: Product) -> Library:
    """Return a product's library, which is loaded on first use."""
    if product.folder not in _libraries:
        widths = product.interface.width, product.interface.output_width
        shape = product.slots, MARGIN, keys_of(product), widths, product.buffers
        try:
            library = Library(product.binary, *shape, product.opens_files, product.uses_float_state)
            # A shared library's constructors run only for the first product that depends on it.
            if any(other.dependencies_may_set_float_state for other in _libraries.values()):
                library.start_from(_float_state_alone(product.binary))
        except OSError as error:
            raise CampaignError(f"The target cannot be loaded: {error}.") from None
        _libraries[product.folder] = library
    return _libraries[product.folder]


def _float_state_alone(binary: Path) -> bytes:
    """Return the state that a library's constructors set up in a process of its own."""
    command = [sys.executable, "-P", "-c", _PRINT_FLOAT_STATE, str(binary)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if done.returncode or not done.stdout:
        raise OSError("its constructors failed in a process of their own")
    return done.stdout
