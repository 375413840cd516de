"""The estimates table: reading it, checking it, and measuring performance."""
