"""Tables as people save them → columns of numbers."""
