"""Loops whose body is another circuit than the Grover rotation."""
