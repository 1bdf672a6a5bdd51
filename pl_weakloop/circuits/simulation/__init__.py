"""How weakloop.qubit runs a circuit that holds loops. `rewriting.without_measurements` is the way in."""
