"""ROS 1 and 2 messages that hold a pose and its covariance. Only the position and its velocity are read."""

from typing import Annotated, Any

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from beamfocus.schema.fields import Foreign, Number, branch, fault
from beamfocus.schema.localisers.covariances import Covariance
from beamfocus.schema.localisers.positions import Cartesian


def _or_unknown(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Drivers leave out what they do not estimate, or fill it with NaN."""
    try:
        return validate(value)
    except ValidationError:
        return None


class RosVector(Foreign):
    """geometry_msgs/Vector3."""

    x: Number = 0
    """Forwards."""
    y: Number = 0
    """To the left."""
    z: Number = 0
    """Up."""


class RosQuaternion(RosVector):
    """geometry_msgs/Quaternion."""

    w: Number = 1
    """The cosine of half its angle."""


class RosTwist(Foreign):
    """geometry_msgs/Twist."""

    linear: RosVector
    """In m/s, along the robot's own axes."""


class RosTwistWithCovariance(Foreign):
    """geometry_msgs/TwistWithCovariance."""

    twist: RosTwist
    """Its angular part is not used."""


class RosPose(Foreign):
    """geometry_msgs/Pose."""

    position: Cartesian
    """In the array's frame, whatever the message's frame_id says."""
    orientation: Annotated[RosQuaternion | None, WrapValidator(_or_unknown)] = None
    """Turns the twist into that frame."""


class RosPoseWithCovariance(Foreign):
    """geometry_msgs/PoseWithCovariance."""

    pose: RosPose
    """The estimate."""
    covariance: Covariance
    """6×6, row by row: x, y, z and then the rotations."""


class RosStampedPose(Foreign):
    """geometry_msgs/PoseWithCovarianceStamped, or nav_msgs/Odometry."""

    pose: RosPoseWithCovariance
    """The header beside it is not used."""
    twist: Annotated[RosTwistWithCovariance | None, WrapValidator(_or_unknown)] = None
    """With the request's `valid_for_s`, it stands for `velocity_mps`."""

    @property
    def velocity(self) -> list[float] | None:
        """The velocity in the pose's frame. ROS gives it in the robot's own."""
        if not (self.twist and (turn := self.pose.pose.orientation)):
            return None
        linear, axis = (np.array([each.x, each.y, each.z]) for each in (self.twist.twist.linear, turn))
        across = np.cross(axis, linear)
        size = turn.w**2 + axis @ axis or 1.0
        turned: list[float] = (linear + 2 * (turn.w * across + np.cross(axis, across)) / size).tolist()
        return turned


def _inner(data: Any) -> dict[str, Any]:
    pose = data.get("pose") if isinstance(data, dict) else None
    return pose if isinstance(pose, dict) else {}


def _kind(data: Any) -> str:
    is_stamped = isinstance(data, RosStampedPose) or _inner(data).keys() & {"pose", "covariance"}
    return _STAMPED if is_stamped else _BARE


def _with_a_covariance(data: Any) -> Any:
    if isinstance(data, dict) and _kind(data) == _BARE and "covariance" not in data:
        raise fault(
            "Send a PoseWithCovariance, PoseWithCovarianceStamped or Odometry message. For a pose that has "
            "no covariance, send its position with radius_m"
        )
    return data


_BARE = branch("bare")
_STAMPED = branch("stamped")
RosMessage = Annotated[
    Annotated[RosPoseWithCovariance, Tag(_BARE)] | Annotated[RosStampedPose, Tag(_STAMPED)],
    Discriminator(_kind),
    BeforeValidator(_with_a_covariance),
]
