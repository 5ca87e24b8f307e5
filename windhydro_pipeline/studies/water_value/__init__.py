"""The cases of Tan and Shoemaker (2013)."""
