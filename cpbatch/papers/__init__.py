"""Published heuristics, implemented as baselines to compare the other methods with.

Each package follows one paper, and equation and section numbers in it are that paper's.
`docs/papers.md` lists the papers, and the choices made where one is silent.
"""
