"""What a basis is asked to hold, and what every basis and engine offers in return."""
