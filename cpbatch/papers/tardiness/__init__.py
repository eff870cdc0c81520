"""The heuristics of Mönch and Almeder for total weighted tardiness on identical batch machines.

In their problem a batch holds one family, a family has one duration, and every job is ready at
time 0. Start reading at `method.py`.
"""
