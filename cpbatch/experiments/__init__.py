"""For researchers: the papers' instance designs, and campaigns that compare methods."""
