"""What every block shares: parameters, the data they exchange, errors and the QP solvers."""
