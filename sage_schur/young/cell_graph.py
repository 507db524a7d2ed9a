from .cell_rule import distinct_rows  # noqa: F401  # ALIAS
