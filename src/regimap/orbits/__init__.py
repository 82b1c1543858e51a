"""One batch of orbits: iterating, classifying, and measuring them."""
