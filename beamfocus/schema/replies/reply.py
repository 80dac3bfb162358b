"""The base of every reply."""

from pydantic import BaseModel, ConfigDict


class Reply(BaseModel):
    """Unknown fields are ignored, so that a client can talk to a newer service."""

    model_config = ConfigDict(use_attribute_docstrings=True)
