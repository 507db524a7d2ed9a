"""The singlet space, its states, and an operator on it, whichever engine built it."""
