"""The two ways in which a command fails."""


class InputError(ValueError):
    """Bad input, found before anything started. Each fault names its file, place and cause."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = list(faults)

    def __str__(self) -> str:
        return "\n".join(self.faults)


class RunError(RuntimeError):
    """A run that started and did not finish."""
