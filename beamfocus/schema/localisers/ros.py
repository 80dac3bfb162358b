"""ROS 1 and 2 messages that hold a pose and its covariance. Only the position's part is read."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Tag

from beamfocus.schema.fields import Foreign, branch, fault
from beamfocus.schema.localisers.covariances import Covariance
from beamfocus.schema.localisers.positions import Cartesian


class RosPose(Foreign):
    """geometry_msgs/Pose."""

    position: Cartesian
    """In the array's frame, whatever the message's frame_id says."""


class RosPoseWithCovariance(Foreign):
    """geometry_msgs/PoseWithCovariance."""

    pose: RosPose
    """Its orientation is not used."""
    covariance: Covariance
    """6×6, row by row: x, y, z and then the rotations."""


class RosStampedPose(Foreign):
    """geometry_msgs/PoseWithCovarianceStamped, or nav_msgs/Odometry."""

    pose: RosPoseWithCovariance
    """The header and the twist beside it are not used."""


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
