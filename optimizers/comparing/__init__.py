"""Seeded runs of several optimizers, and what may be concluded from them."""
