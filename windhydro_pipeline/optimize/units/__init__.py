"""Stations with unequal units: each unit committed, or the station as its envelope."""
