"""Expressions → vector machine code, one orbit a lane. It knows no ecology."""
