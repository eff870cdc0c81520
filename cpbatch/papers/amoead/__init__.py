"""AMOEA/D of Liu, Li, Lu and Gong: makespan against energy in a flow shop that batches."""
