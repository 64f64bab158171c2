"""The algorithms for a conditional distribution. Each has a folder, and `_inference/routes.py` lists them."""
