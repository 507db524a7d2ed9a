from .counting import cell_dimensions  # noqa: F401  # ALIAS
