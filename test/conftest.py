import os

# The matrices are small, and idle BLAS threads would take the cores from the nodes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
