"""Exact models for CP-SAT."""
