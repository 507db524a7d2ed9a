from .counting import degree_count  # noqa: F401  # ALIAS
from .series import polya_series  # noqa: F401  # ALIAS
