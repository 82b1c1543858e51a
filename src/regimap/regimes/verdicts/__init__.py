"""Deciding what each orbit settles into. `settle` runs the rounds, and calls the rest."""
