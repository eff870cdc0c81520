"""Electricity prices as people download them, and tariffs that repeat."""
