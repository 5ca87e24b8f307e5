"""Bidding reserve capacity together with the energy of the model `portfolio`, in the order of the gates."""
