"""The simulations of Paul, Terre and Fety's section 5, run through this package."""
