"""How a request describes a user: an estimate, and its uncertainty as localisers report it."""

from typing import Annotated

from pydantic import model_validator

from beamfocus.schema.fields import (
    Chance,
    Decibels,
    Degrees,
    Document,
    Label,
    Length,
    NoiseFigure,
    Point,
    Target,
    Watts,
    fault,
    number,
)
from beamfocus.schema.localisers.covariances import Covariance, Matrix, Shape
from beamfocus.schema.localisers.gad import AnyLocation3gpp, Location3gpp, LocationData3gpp
from beamfocus.schema.localisers.positions import Cartesian, Geodetic, Position
from beamfocus.schema.localisers.ros import RosMessage, RosPoseWithCovariance, RosStampedPose
from beamfocus.schema.units import check_one_spelling

_REGION_FIELDS = ("Q", "radius_m", "ellipse", "covariance", "location_3gpp", "ros_pose")


class Ellipse(Document):
    """A level ellipse or, with `vertical_m`, an upright ellipsoid."""

    semi_major_m: Length
    """Half the longer axis."""
    semi_minor_m: Length
    """Half the shorter one."""
    angle_deg: Degrees | None = None
    """The major axis, anticlockwise from +x. By default it points at the array."""
    vertical_m: Length | None = None
    """A third semi-axis, along z."""

    @model_validator(mode="after")
    def _ordered(self) -> "Ellipse":
        if self.semi_minor_m > self.semi_major_m:
            raise fault(
                "This is longer than semi_major_m. Swap them, and turn angle_deg by 90", "semi_minor_m"
            )
        return self


class RegionSpec(Document):
    """A place, with exactly one of Q, radius_m, ellipse, covariance, location_3gpp and ros_pose."""

    id: Label | None = None
    """Unique, and returned as given. By default, the index."""
    position: Position | None = None
    """The estimate, in metres: [x, y], [x, y, z], or an object. One with lat and lon needs an `origin`."""
    Q: Shape | None = None
    """The user lies in {position + Q^½ v : ‖v‖ ≤ 1}. 2×2 or 3×3, in m², positive semidefinite."""
    radius_m: Length | None = None
    """A disc or, if the position has a height, a ball. 0 if the position is exact."""
    ellipse: Ellipse | None = None
    """By its semi-axes."""
    covariance: Covariance | None = None
    """In m²: nested, or flat with 4, 9 or 36 entries (a ROS pose). Needs `confidence`."""
    confidence: Chance | None = None
    """The share of a Gaussian that the region holds: 0.95 or 95. A 3GPP shape is widened to 95 without it."""
    location_3gpp: AnyLocation3gpp | None = None
    """A shape or a LocationData of 3GPP TS 29.572. Replaces `position` too."""
    ros_pose: RosMessage | None = None
    """A whole PoseWithCovariance, PoseWithCovarianceStamped or Odometry. Replaces `position` too."""
    inflate: Annotated[float, number(1e-6, 1e6)] = 1
    """Multiplies the region's axes."""
    velocity_mps: Point | None = None
    """With the request's `valid_for_s`, stretches the region along the user's path."""

    @model_validator(mode="after")
    def _one_region(self) -> "RegionSpec":
        regions = [field for field in _REGION_FIELDS if getattr(self, field) is not None]
        if not regions:
            raise fault(
                "Say how uncertain the position is: send Q, radius_m (0 if exact), ellipse, "
                "covariance, location_3gpp or ros_pose"
            )
        if len(regions) > 1:
            raise fault(f"Send only one of {' and '.join(regions)}", regions[1])
        self._check_confidence(regions[0])
        if (self.location_3gpp or self.ros_pose) and self.position:
            raise fault(f"{regions[0]} holds the position. Leave this out", "position")
        if not (self.location_3gpp or self.ros_pose or self.position):
            raise fault("Send the estimated position, [x, y] or [x, y, z], in metres", "position")
        return self

    def _check_confidence(self, region: str) -> None:
        if self.confidence is None:
            if self.covariance or self.ros_pose:
                raise fault("A covariance needs a confidence, such as 0.95, to become a region", "confidence")
        elif self.location:
            if not self.location.has_gaussian:
                raise fault(
                    "This shape states no confidence of its own between 0 and 100, so it cannot be "
                    "rescaled. Leave this out, and widen it with inflate",
                    "confidence",
                )
        elif not (self.covariance or self.ros_pose):
            raise fault(
                f"confidence goes with covariance, ros_pose or location_3gpp; {region} is the region itself",
                "confidence",
            )

    @property
    def location(self) -> Location3gpp | None:
        given = self.location_3gpp
        return given.estimate if isinstance(given, LocationData3gpp) else given

    @property
    def _pose(self) -> RosPoseWithCovariance | None:
        return self.ros_pose.pose if isinstance(self.ros_pose, RosStampedPose) else self.ros_pose

    @property
    def place(self) -> list[float] | Cartesian | Geodetic:
        """The estimate, in whichever field it came."""
        if self.position:
            return self.position
        if pose := self._pose:
            return pose.pose.position
        assert self.location
        return self.location.place

    def velocity(self, origin: Geodetic | None) -> list[float]:
        """`velocity_mps`, or else the one in the localiser's message, or else 0."""
        reported = self.ros_pose.velocity if isinstance(self.ros_pose, RosStampedPose) else None
        if isinstance(self.location_3gpp, LocationData3gpp):
            reported = self.location_3gpp.velocity(y_is_north=origin is not None)
        return self.velocity_mps or reported or [0.0, 0.0]

    @property
    def speed_errors(self) -> tuple[float, float]:
        """How far the localiser's velocity may be off, in m/s: over the ground, and up or down."""
        message = self.location_3gpp
        return (
            message.speed_errors
            if isinstance(message, LocationData3gpp) and not self.velocity_mps
            else (0, 0)
        )

    @property
    def reported_covariance(self) -> Matrix | None:
        return pose.covariance if self.ros_pose and (pose := self._pose) else self.covariance


class UserSpec(RegionSpec):
    """A user, with exactly one of Q, radius_m, ellipse, covariance, location_3gpp and ros_pose."""

    noise_w: Watts | None = None
    """This user's noise power, in place of the request's. Send it in one unit."""
    noise_dbm: Decibels | None = None
    """The same, in dBm."""
    noise_dbw: Decibels | None = None
    """The same, in dBW."""
    noise_figure_db: NoiseFigure | None = None
    """With the request's `bandwidth_hz`, another spelling of this user's noise."""
    target_sinr_db: Target | None = None
    """In place of the request's."""
    measured_sinr_db: Decibels | None = None
    """In a stream, or with `previous`: what this user measured under the last weights."""
    promised_sinr_db: Decibels | None = None
    """The reliable level of the weights that were measured, if they were not the last ones."""

    @model_validator(mode="after")
    def _agrees(self) -> "UserSpec":
        check_one_spelling(self, "noise")
        if self.promised_sinr_db is not None and self.measured_sinr_db is None:
            raise fault(
                "This goes with measured_sinr_db. For a goal, send target_sinr_db", "promised_sinr_db"
            )
        return self
