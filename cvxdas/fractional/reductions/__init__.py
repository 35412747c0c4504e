"""The ordered passes that turn a problem into an easier one, each with its way back."""
