from .counting import level_counts  # noqa: F401  # ALIAS
