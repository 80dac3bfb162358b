"""How a request describes things that block and reflect."""

from pydantic import model_validator

from beamfocus.schema.fields import Degrees, Name, fault
from beamfocus.schema.request.planes import Corner, Skin


class ObjectSpec(Skin):
    """A box that blocks rays, and whose edges diffract. With `material` or `loss_db`, its faces reflect too.

    With a material and a thickness, a part goes through each face. A flat box is a sheet, with two sides.
    """

    name: Name | None = None
    """For warnings and pictures."""
    min: Corner
    """The corner with the lowest x, y and z before it is turned, in metres."""
    max: Corner
    """The opposite corner."""
    yaw_deg: Degrees = 0
    """Turns it about the upright through its middle, anticlockwise as seen from above."""

    @model_validator(mode="after")
    def _a_box(self) -> "ObjectSpec":
        for axis, low, high in zip("xyz", self.min, self.max, strict=True):
            if low > high:
                raise fault(f"Along {axis}, max is {high:g} and so below min, {low:g}", "max")
        if sum(low == high for low, high in zip(self.min, self.max, strict=True)) > 1:
            raise fault("This is a line or a point. A box may be flat along one axis at most", "max")
        return self

    def label(self, index: int) -> str:
        return f"object {index}" + (f" ({self.name or self.material})" if self.name or self.material else "")
