"""Plots, tables, prose and widgets."""
