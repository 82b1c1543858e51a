"""The explorer in the browser. It calls the public functions, and holds no mathematics."""
