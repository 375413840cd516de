"""Executing the notebooks, and rendering them as documents."""
