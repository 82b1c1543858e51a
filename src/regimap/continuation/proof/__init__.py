"""The proof, in interval arithmetic, that a list of cycles is complete."""
