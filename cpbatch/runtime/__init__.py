"""What every method runs on: a budget, worker threads and compiled kernels."""
