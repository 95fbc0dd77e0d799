"""The feedercast command, one subcommand a file."""

import gc
import os

# BLAS reads these when numpy loads. Work is spread over processes, so more threads would only contend.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

# Imports make a million objects that all stay. At the default of 700, searching them is a fifth of the start.
gc.set_threshold(50_000)
