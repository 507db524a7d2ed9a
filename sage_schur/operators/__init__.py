"""The algebra of traces, its parser, reordering and the named models. Knows no basis."""
