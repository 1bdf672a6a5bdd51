"""What is known about p, the proofs of miss bounds, and the choice of a strategy."""
