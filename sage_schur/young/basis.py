from .cell_basis import Label, as_label  # noqa: F401  # ALIAS
