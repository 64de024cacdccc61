"""Choose which units run, and dispatch them."""
