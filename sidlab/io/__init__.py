"""Files in and out. A reader per format lists a file's channels, and `read` makes one a Record."""

from sidlab.io.controls import read_controls
from sidlab.io.reading import channels, read
from sidlab.io.results import load

__all__ = ["channels", "load", "read", "read_controls"]
