"""The operators of the LNS, one class in each file.

To add one, write a class that follows `base.Operator` and enter it in `registry`.
"""
