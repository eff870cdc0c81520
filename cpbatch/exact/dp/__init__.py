"""An exact dynamic program over sets of operations, for small problems with up to two objectives.

`states.py` defines the state graph, `bounds.py` is the backward pass over it, and `labels.py` the
forward pass. Start reading at `method.py`.
"""
