from pathlib import Path

from jaxaperture import ApertureField, io


def write_field(folder: Path, field: ApertureField) -> float:
    return io.write_field(folder / "aperture.csv", field)
