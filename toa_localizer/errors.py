"""The exceptions that the package raises on purpose."""


class LocalizerError(ValueError):
    """Input that cannot be used. The message is one line, and names the cause."""


class GeometryError(LocalizerError):
    """The anchors that were heard, with their ranges, do not determine a position."""


class MissingPackageError(LocalizerError):
    """A feature needs a package that the node can otherwise do without."""

    def __init__(self, feature: str, package: str) -> None:
        super().__init__(f"{feature} needs the package {package}: run `pip install {package}`")
