"""Local search on any formula as it was typed, with exact gradients."""
