"""LaTeX output, for Jupyter and for Sage's `latex` and `show`."""


class Typeset:
    """Gives Jupyter's hook to a class that has Sage's."""

    def _latex_(self) -> str:
        raise NotImplementedError

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self._latex_()}$"
