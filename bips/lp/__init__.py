"""Linear and convex quadratic programs, their duals and their solvers."""
