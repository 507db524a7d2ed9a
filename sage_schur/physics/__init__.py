"""The solvers, by subject, and the checks that they share."""
