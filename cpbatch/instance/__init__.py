"""A problem in integer form: building it, evaluating plans, decomposition and special cases."""
