"""A request as it is understood."""

from beamfocus.schema.replies.reply import Reply
from beamfocus.schema.replies.result import PathResult, RealArray, ResultWarning, to_json


class Outline(Reply):
    """A region as seen from above."""

    center: list[float]
    """[x, y, z], in metres."""
    semi_major_m: float
    """Half the longer axis."""
    semi_minor_m: float
    """Half the shorter one."""
    angle_deg: float
    """The major axis, anticlockwise from +x."""
    vertical_m: float
    """How far the region reaches above its centre."""


class RegionView(Reply):
    """A user or a zone."""

    id: str | int
    """As given, or else the index."""
    position: list[float]
    """The centre of the region that is solved for, in metres."""
    Q: list[list[float]]
    """That region's shape, in m²."""
    outline: Outline
    """That region, for drawing."""
    outline_at_fix: Outline
    """The region before `velocity_mps` stretched it."""
    confidence: float | None
    """The share of fixes that the region holds, where the localiser said."""


class UserView(RegionView):
    """A user."""

    noise_dbm: float
    """Its noise power."""
    paths: list[PathResult] = []  # noqa: RUF012
    """Its strongest, by the power that each could bring."""


class ZoneView(RegionView):
    """A protected zone."""

    max_power_dbm: float
    """Its cap."""


class PlaneView(Reply):
    """A reflector, or a side of the room."""

    name: str
    """As warnings call it."""
    point: list[float]
    """A point of the plane, in metres."""
    normal: list[float]
    """Of length 1."""
    material: str | None
    """Null where the plane has a loss instead."""
    thickness_m: float | None = None
    """The material's, if it was given."""
    loss_db: float | None
    """Null where it has a material."""
    of_room: bool
    """Whether it is a side of `room`, which ends at the room's corners."""


class ObjectView(Reply):
    """A box."""

    name: str
    """As warnings call it."""
    min: list[float]
    """Its lowest corner before it is turned, in metres."""
    max: list[float]
    """The opposite one."""
    yaw_deg: float
    """Its turn about the upright through its middle."""
    footprint: list[list[float]]
    """Its four corners as seen from above, each [x, y], in order round it."""
    material: str | None
    """Null where it has a loss instead, or only blocks."""
    thickness_m: float | None
    """The material's, if it was given."""
    loss_db: float | None
    """Null where it has a material, or only blocks."""


class SurveyView(Reply):
    """A survey, and how well it predicts points that are held out."""

    points: list[list[float]]
    """Those that can be used, each [x, y, z] in metres."""
    correlation: float
    """Of the map with the channels at held-out points, as a root mean square. 1 is perfect."""
    direct_correlation: float
    """The same for the calibrated direct path alone."""
    conjugated: bool
    """Whether the channels had the other sign convention."""


class SceneView(Reply):
    """Everything in metres, in the request's frame."""

    method: str | None = None
    """The one that the request names, or else its default; or `evaluation`."""
    reliability: float | None = None
    """That of the reliable levels, if there would be any."""
    wavelength_m: float
    """The carrier's."""
    elements: RealArray
    """Each element's position: M × 3, in the order of the weights."""
    boresights: RealArray
    """Where each looks: M × 3, of length 1."""
    panel_middles: list[list[float]] = []  # noqa: RUF012
    """Where each panel's paths start."""
    directional: bool
    """False if all are isotropic, so that the boresights do not matter."""
    names: list[str] | None
    """The elements' names."""
    disabled: list[int]
    """The indexes of the elements that get no weight."""
    users: list[UserView]
    """In the request's order."""
    protected: list[ZoneView]
    """In the request's order."""
    planes: list[PlaneView]
    """The reflectors, and then the room's sides."""
    objects: list[ObjectView] = []  # noqa: RUF012
    """A site's, and then the request's own."""
    survey: SurveyView | None = None
    """With a `survey`."""
    room: list[list[float]] | None
    """Its lowest and its highest corner."""
    paths: int
    """How many reflected paths the planes make."""
    warnings: list[ResultWarning]
    """Those that need no solve."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SceneView) and self.to_json() == other.to_json()

    def to_json(self) -> bytes:
        return to_json(self)
