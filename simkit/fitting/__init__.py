"""Statistical models on plain data. Nothing here knows of studies."""
