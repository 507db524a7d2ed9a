"""The basis of labels |R, r, a, b⟩ of U(N), on which the lattice and the cosets engines work."""
