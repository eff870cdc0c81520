"""The grouping genetic algorithms of Rocholl, Mönch and Fowler (2020)."""
