"""Results → pictures. Nothing is computed here."""
