"""What must hold however the tests are started."""

import gc
import signal

# A background job or nohup ignores these, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)


def pytest_collection_finish():
    """Spare the garbage collector the modules and tests, which stay to the end."""
    gc.freeze()
