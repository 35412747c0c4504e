"""What a person reads: the steps of a reformulation, and the closed forms."""
