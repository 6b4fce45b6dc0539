"""Messages as bytes, without the cost of building them as objects."""
