"""What an attempt costs on any loop: the Grover plane, a noisy device or a process."""
