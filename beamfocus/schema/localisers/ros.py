"""ROS 1 and 2 messages that hold a pose and its covariance. Only the position and its velocity are read."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Discriminator, Tag

from beamfocus.schema.fields import Foreign, Number, branch, fault
from beamfocus.schema.localisers.covariances import Covariance
from beamfocus.schema.localisers.positions import Cartesian


class RosQuaternion(Foreign):
    """geometry_msgs/Quaternion."""

    x: Number = 0
    """Of its axis."""
    y: Number = 0
    """Likewise."""
    z: Number = 0
    """Likewise."""
    w: Number = 1
    """The cosine of half its angle."""


class RosTwist(Foreign):
    """geometry_msgs/Twist."""

    linear: Cartesian | None = None
    """In m/s, along the robot's own axes."""


class RosTwistWithCovariance(Foreign):
    """geometry_msgs/TwistWithCovariance."""

    twist: RosTwist = RosTwist()
    """Its angular part is not used."""


class RosPose(Foreign):
    """geometry_msgs/Pose."""

    position: Cartesian
    """In the array's frame, whatever the message's frame_id says."""
    orientation: RosQuaternion | None = None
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
    twist: RosTwistWithCovariance | None = None
    """With the request's `valid_for_s`, it stands for `velocity_mps`."""

    @property
    def velocity(self) -> list[float] | None:
        """In the pose's frame. ROS gives it in the robot's own."""
        if not (self.twist and self.twist.twist.linear):
            return None
        linear = np.array([*self.twist.twist.linear.coordinates, 0.0][:3])
        turn = self.pose.pose.orientation or RosQuaternion()
        axis = np.array([turn.x, turn.y, turn.z])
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
