"""The saved output of `ros2 topic echo`, or of `rostopic echo`."""

import re

from beamfocus.formats.files.named_file import NamedFile

_FIRST_FIELD = re.compile(r"^(header|child_frame_id|pose|covariance|twist)[ \t]*:", re.MULTILINE)


def read_message(source: NamedFile) -> object:
    """The tool prints its notices, such as of a lost message, before the message itself."""
    text = source.text
    if source.options.variable or not (start := _FIRST_FIELD.search(text)) or text.lstrip().startswith("{"):
        return source.document()
    # Empty lines keep the numbers of the others.
    return source.document("\n" * text.count("\n", 0, start.start()) + text[start.start() :])
