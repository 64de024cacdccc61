"""The case as arrays, with every period spelt out and every name turned into a position."""
