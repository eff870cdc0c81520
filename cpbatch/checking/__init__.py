"""Validation of problems, and the checker and exact scoring of schedules.

This reads only `model/`, and shares no code with any solver.
"""
