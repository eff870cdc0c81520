"""A time-indexed Lagrangian relaxation: lower bounds, and a beam search that its prices guide."""
