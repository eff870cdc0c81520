"""Beam search through time, guided by the Lagrangian multipliers."""
