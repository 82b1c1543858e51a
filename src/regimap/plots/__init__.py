"""What all pictures share. Nothing is computed here."""
