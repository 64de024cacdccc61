"""The energy and reserve market. `clearing.py` leads through the folders in turn.

inputs → model → scheduling → pricing → results. Each imports only from those before it.
"""
