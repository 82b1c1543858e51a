"""Results and stores ↔ files. Nothing is computed here."""
