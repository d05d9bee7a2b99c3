"""Open any archive: of one result, or of a study."""

import os

from continuation.archive.reading import read
from continuation.results import Result
from continuation.studies.study import Study


def load(path: str | os.PathLike[str]) -> Result | Study:
    """Read an archive back into the result or the study that was saved, with its model.

    Raises
    ------
    InputError
        If the file is missing, is no archive, is damaged, or was written in a newer format.
    """
    return read(path, Study)
