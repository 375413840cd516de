"""Outcomes, the model ladder, generalizability and bootstrap calibration."""
