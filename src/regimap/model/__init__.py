"""Text → an immutable model with exact derivatives."""
