"""The convex problems that the methods solve, and their retries."""
