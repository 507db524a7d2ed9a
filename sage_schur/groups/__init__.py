"""Group data from GAP; ordinary and restricted characters; class algebras."""
