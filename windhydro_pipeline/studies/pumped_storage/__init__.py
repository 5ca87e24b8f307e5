"""The cases of Castronuovo et al. (2014)."""
