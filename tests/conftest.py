import gc
import os

from hypothesis import settings

# Idle BLAS threads spin, which takes the core from the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # the libraries hold millions of objects, which each full pass visits
# Seeded, and with no deadline: the first example may compile the kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
