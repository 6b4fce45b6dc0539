"""What every block shares: the data that they exchange, geometry, errors, QP solvers and kernels."""
