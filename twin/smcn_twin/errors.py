"""The two ways in which a request can have no answer."""


class InputError(ValueError):
    """Bad input. Its text is one line that names the file, the place and the cause."""

    def __init__(self, source: object, place: str, cause: str) -> None:
        super().__init__(source, place, cause)

    def __str__(self) -> str:
        return " ".join(": ".join(str(part) for part in self.args if part).splitlines())


class InfeasibleError(Exception):
    """The problem is well formed, but no answer meets its constraints."""
