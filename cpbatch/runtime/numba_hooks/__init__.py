"""Optimisations that rest on numba's private interfaces.

Importing one of these modules raises `ImportError` if this numba lacks what it needs. `jit.py` then
does without that module, which costs time and changes no result.
"""


def require(owner: object, *names: str) -> None:
    """Overriding a method that numba has dropped would raise nothing, so look for each."""
    if missing := [name for name in names if not hasattr(owner, name)]:
        raise ImportError(f"{owner} lacks {', '.join(missing)}")
