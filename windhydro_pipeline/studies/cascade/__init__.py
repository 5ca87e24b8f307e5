"""The cases of Abreu et al. (2012)."""
