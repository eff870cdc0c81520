"""The side constraints, one in each file. `base.py` says what each must provide."""
