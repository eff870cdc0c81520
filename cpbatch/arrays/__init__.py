"""The integer arrays that every method and rule works on: the shop, and a plan for it."""
