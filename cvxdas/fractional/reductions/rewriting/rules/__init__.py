"""The exact rewritings, one in each file."""
