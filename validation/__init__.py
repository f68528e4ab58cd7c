"""Slow checks of the product against known answers. Run each as `python -m validation.NAME`."""
