"""The cases of Xia et al. (2019)."""
