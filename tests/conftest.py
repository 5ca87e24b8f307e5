import atexit
import gc
import os

# The suite runs in parallel processes, where BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# As in the command line: the libraries' lasting objects are not worth searching for garbage.
gc.set_threshold(100_000, 20, 20)
atexit.register(gc.freeze)


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: "test_daemon" not in item.nodeid)
    gc.freeze()
