"""Sets of trade-offs: keeping, thinning, combining and judging them."""
