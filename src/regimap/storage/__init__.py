"""Results ↔ files. Nothing is computed here."""
