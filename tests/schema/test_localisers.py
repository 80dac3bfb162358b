"""Whole messages of ROS and 3GPP, and places on the globe."""

import json
import math

import numpy as np
import pytest
from scipy.stats import chi2

import beamfocus
from beamfocus.results.wording import promises
from beamfocus.schema.request.validation import canonical_json, parse
from beamfocus_service.intake import admit
from tests.scenes import small

ORIGIN = {"lat": 65.0, "lon": 25.0, "alt_m": 20}
VARIANCES = [0.01, 0.04, 0.0025]
ELLIPSE = {"semiMajor": 0.4, "semiMinor": 0.2, "orientationMajor": 90}
NEARBY = {"lat": 65.0004, "lon": 25.0005}
LOCAL = {"point": {"x": -3, "y": 12}, "uncertaintyEllipse": ELLIPSE, "confidence": 68}
# From 68% to 95%, in two dimensions.
TO_95 = math.log(0.05) / math.log(0.32)
BALL = {"point": {"x": -3, "y": 12, "z": 1}, "uncertaintyEllipsoid": ELLIPSE | {"vertical": 0.3}}
HIGH = {"point": NEARBY, "uncertaintyEllipse": ELLIPSE, "altitude": 18.5, "uncertaintyAltitude": 0.3}


def east_north_up(lat, lon, alt_m):
    """From the defining constants of WGS 84."""

    def earth_fixed(lat, lon, alt_m):
        flattening, lat, lon = 1 / 298.257223563, math.radians(lat), math.radians(lon)
        e2 = flattening * (2 - flattening)
        prime = 6378137 / math.sqrt(1 - e2 * math.sin(lat) ** 2)
        out = (prime + alt_m) * math.cos(lat)
        return np.array(
            [out * math.cos(lon), out * math.sin(lon), (prime * (1 - e2) + alt_m) * math.sin(lat)]
        )

    start = earth_fixed(**ORIGIN)
    up = earth_fixed(**ORIGIN | {"alt_m": 1020}) - start
    east = np.cross([0, 0, 1], up)
    axes = np.array([east, np.cross(up, east), up])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True) @ (earth_fixed(lat, lon, alt_m) - start)


THERE = east_north_up(**NEARBY, alt_m=18.5)


def pose(z_variance=0.0025, rotation=9.0, z=0.5):
    covariance = np.full((6, 6), rotation, float)
    covariance[:3, :3] = np.diag([*VARIANCES[:2], z_variance])
    place = {"position": {"x": -3, "y": 12, "z": z}, "orientation": {"x": 0, "y": 0, "z": 0, "w": 1}}
    return {"pose": place, "covariance": covariance.ravel().tolist()}


STAMPED = {"header": {"stamp": {"sec": 1, "nanosec": 0}, "frame_id": "map"}, "pose": pose()}
ODOMETRY = STAMPED | {
    "child_frame_id": "base",
    "twist": {"twist": {"linear": {"x": 9}}, "covariance": [0] * 36},
}
POSED = [-3, 12, 0.5], chi2.ppf(0.95, 3) * np.array(VARIANCES)
LEVEL = [-3, 12, 0.5], chi2.ppf(0.95, 2) * np.array(VARIANCES[:2])


@pytest.mark.parametrize(
    ("user", "position", "diagonal"),
    [
        ({"position": {"x": -3, "y": "12"}, "radius_m": 0.1}, [-3, 12], [0.01] * 2),
        ({"position": {"x": -3, "y": 12, "z": 1}, "radius_m": 0.1}, [-3, 12, 1], [0.01] * 3),
        ({"position": NEARBY | {"alt_m": 18.5}, "radius_m": 0.1}, THERE, [0.01] * 3),
        ({"position": NEARBY, "radius_m": 0.1}, THERE[:2], [0.01] * 2),
        (
            {
                "position": [0, 12, 1],
                "ellipse": {"semi_major_m": 0.2, "semi_minor_m": 0.1, "vertical_m": 0.3},
            },
            [0, 12, 1],
            [0.01, 0.04, 0.09],
        ),
        *[({"ros_pose": each, "confidence": 95}, *POSED) for each in (pose(), STAMPED, ODOMETRY)],
        *[({"ros_pose": pose(rotation=each), "confidence": 95}, *POSED) for each in (1.7e308, np.nan, -1)],
        *[({"ros_pose": pose(each), "confidence": 95}, *LEVEL) for each in (9999, 1e6, 1.7e308)],
        ({"location_3gpp": BALL}, [-3, 12, 1], [0.16, 0.04, 0.09]),
        ({"location_3gpp": {"point": NEARBY, "uncertainty": 0.3}}, THERE[:2], [0.09, 0.09]),
        ({"location_3gpp": {"point": NEARBY, "uncertaintyEllipse": ELLIPSE}}, THERE[:2], [0.16, 0.04]),
        ({"location_3gpp": HIGH}, THERE, [0.16, 0.04, 0.09]),
        (
            {"location_3gpp": {"locationEstimate": HIGH, "ageOfLocationEstimate": 0}},
            THERE,
            [0.16, 0.04, 0.09],
        ),
        (
            {"location_3gpp": {"locationEstimate": {"point": NEARBY, "uncertainty": 0.3}, "altitude": 18.5}},
            THERE,
            [0.09, 0.09],
        ),
        (
            {"location_3gpp": {"locationEstimate": {"shape": "POINT"}, "localLocationEstimate": LOCAL}},
            [-3, 12],
            TO_95 * np.array([0.16, 0.04]),
        ),
        (
            {"location_3gpp": LOCAL | {"localOrigin": {"coordinateId": "a", "point": NEARBY}}},
            THERE[:2] + np.array([-3, 12]),
            TO_95 * np.array([0.16, 0.04]),
        ),
        *[
            (
                {"location_3gpp": LOCAL | {"localOrigin": start | {"horizAxesOrientation": 900}}},
                shift + np.array([12, 3]),
                TO_95 * np.array([0.16, 0.04]),
            )
            for start, shift in (({"point": NEARBY}, THERE[:2]), ({"coordinateId": "a"}, 0))
        ],
        (
            {"location_3gpp": BALL | {"confidence": 95, "vConfidence": 68}, "confidence": 99},
            [-3, 12, 1],
            np.array([0.16, 0.04, 0.09]) / chi2.ppf([0.95, 0.95, 0.68], [2, 2, 1]) * chi2.ppf(0.99, 3),
        ),
        (
            {"location_3gpp": LOCAL, "confidence": 0.95},
            [-3, 12],
            np.array([0.16, 0.04]) * math.log(0.05) / math.log(0.32),
        ),
        (
            {"location_3gpp": HIGH | {"confidence": 68, "vConfidence": 90}, "confidence": 99},
            THERE,
            np.array([0.16, 0.04, 0.09]) / chi2.ppf([0.68, 0.68, 0.9], [2, 2, 1]) * chi2.ppf(0.99, 3),
        ),
    ],
)
def test_a_report_becomes_its_region_and_is_stored_whole(user, position, diagonal):
    request = small(users=[user], origin=ORIGIN)
    view = beamfocus.scene(request)
    np.testing.assert_allclose(view.users[0].position, position, atol=1e-4)
    np.testing.assert_allclose(view.users[0].Q, np.diag(diagonal), atol=1e-9)
    assert beamfocus.scene(json.loads(canonical_json(parse(beamfocus.Request, request, None)))) == view
    result = beamfocus.solve(request | {"method": "mrt"}).users[0]
    assert (result.position, result.Q) == (view.users[0].position, view.users[0].Q)


def test_a_region_holds_the_share_that_is_reported():
    spread, rng = np.array([0.4, 0.2, 0.3]) / chi2.ppf(0.68, 3) ** 0.5, np.random.default_rng(0)
    errors = rng.normal(size=(100_000, 3)) * spread
    for more in ({}, {"confidence": 95}, {"inflate": 1.3}):
        user = beamfocus.scene(small(users=[{"location_3gpp": BALL | {"confidence": 68}} | more])).users[0]
        assert np.mean(np.sum(errors**2 / np.diag(user.Q), axis=1) <= 1) == pytest.approx(
            user.confidence, abs=0.01
        )


def test_without_an_origin_a_turned_local_frame_is_the_requests_and_north_turns_in_it():
    location = LOCAL | {"localOrigin": {"horizAxesOrientation": 900}}
    [user] = beamfocus.scene(small(users=[{"location_3gpp": location}])).users
    assert user.position == [-3, 12]
    np.testing.assert_allclose(user.Q, np.diag([0.04, 0.16]) * TO_95, atol=1e-9)


def test_one_height_serves_whatever_has_none():
    flat, given = {"position": [1, 9], "radius_m": 0.1}, {"position": [4, 9, 0], "radius_m": 0.1}
    users = [flat, given, {"ros_pose": pose(1e6, z=0), "confidence": 95}]
    zone = {"position": [9, 9], "radius_m": 0.1, "max_power_dbm": -50}
    view = beamfocus.scene(small(users=users, protected=[zone], user_height_m=1.5))
    assert [each.position[2] for each in view.users + view.protected] == [1.5, 0, 1.5, 1.5]
    assert (np.shape(view.users[0].Q), view.warnings) == ((2, 2), [])
    request = small(
        user_height_m=1.5, precoders=np.ones((2, 32)) / 100, points=[[1, 2], [1, 2, 1.5], [1, 2, 0]]
    )
    lifted, same, low = beamfocus.evaluate(request).received_power_w[:, 0]
    assert lifted == same != low
    assert np.array_equal(*beamfocus.channel(request, [[1, 2]]), *beamfocus.channel(request, [[1, 2, 1.5]]))


@pytest.mark.parametrize(
    ("user", "origin", "pointer", "words"),
    [
        ({"position": NEARBY, "radius_m": 1}, None, "/origin", "lat and lon"),
        ({"location_3gpp": HIGH}, NEARBY, "/origin/alt_m", "altitude"),
        ({"position": {"lat": 25, "lon": 65}, "radius_m": 1}, ORIGIN, "/users/0", "swapped"),
        ({"position": {"lat": -65, "lon": -155}, "radius_m": 1}, ORIGIN, "/users/0", "km from the origin"),
        ({"position": {"lat": 95, "lon": 0}, "radius_m": 1}, ORIGIN, "/users/0/position/lat", "at most 90"),
        ({"position": {"x": 1}, "radius_m": 1}, None, "/users/0/position/y", "required"),
        ({"ros_pose": pose()}, None, "/users/0/confidence", "0.95"),
        *[
            (
                {"ros_pose": pose() | {"covariance": lost * np.eye(6)}, "confidence": 95},
                None,
                "/users/0",
                "lost",
            )
            for lost in (9999, 1e9)
        ],
        ({"position": [0, 9], "covariance": 9999 * np.eye(2), "confidence": 95}, None, "/users/0", "lost"),
        ({"ros_pose": {"header": {}, "pose": pose()["pose"]}}, None, "/users/0/ros_pose", "no covariance"),
        ({"ros_pose": pose(), "confidence": 95, "position": [1, 2]}, None, "/users/0/position", "holds"),
        (
            {"ros_pose": {"pose": pose() | {"covariance": [0] * 36}}, "confidence": 95},
            None,
            "/users/0/ros_pose/pose/covariance",
            "unknown",
        ),
        *[
            (
                {"location_3gpp": {"shape": shape, "point": NEARBY}},
                ORIGIN,
                "/users/0/location_3gpp/shape",
                shape,
            )
            for shape in ("POINT", "POLYGON", "POINT_ALTITUDE", "ELLIPSOID_ARC")
        ],
        (
            {"location_3gpp": {"locationEstimate": HIGH | {"altitude": None}}},
            ORIGIN,
            "/users/0/location_3gpp/locationEstimate/altitude",
            "POINT_ALTITUDE_UNCERTAINTY",
        ),
        *[
            (
                {"location_3gpp": LOCAL | {"confidence": own}, "confidence": 95},
                None,
                "/users/0/confidence",
                "inflate",
            )
            for own in (0, 100, None)
        ],
    ],
)
def test_refusals(user, origin, pointer, words):
    with pytest.raises(beamfocus.RequestError) as caught:
        beamfocus.scene(small(users=[user], origin=origin))
    assert (caught.value.errors[0].pointer, words in caught.value.errors[0].detail) == (pointer, True)


def test_a_3gpp_shapes_confidence_is_part_of_the_fingerprint():
    def fingerprint(confidence):
        ellipse = {"semiMajor": 0.3, "semiMinor": 0.2, "orientationMajor": 10}
        location = {"point": {"x": 1, "y": 9}, "uncertaintyEllipse": ellipse, "confidence": confidence}
        body = json.dumps(small(users=[{"location_3gpp": location}])).encode()
        return admit("beamforming", body, beamfocus.Limits()).fingerprints

    assert fingerprint(68) != fingerprint(50)


def region_of(user, **changes):
    return beamfocus.scene(small(users=[user], **changes)).users[0]


@pytest.mark.parametrize(("own", "held"), [(39, 0.95), (68, 0.95), (95, 0.95), (99, 0.99)])
def test_a_3gpp_shape_is_widened_to_95_and_its_proof_says_so(own, held):
    result = beamfocus.solve(small(users=[{"location_3gpp": LOCAL | {"confidence": own}}]))
    wanted = np.diag([0.16, 0.04]) * math.log(1 - held) / math.log(1 - own / 100)
    np.testing.assert_allclose(result.users[0].Q, wanted, atol=1e-9)
    assert (result.confidence, result.warnings) == (pytest.approx(held), [])
    assert promises(result, result)[0].endswith(f"guaranteed in {held:.0%} regions")


HALF = math.sqrt(0.5)


@pytest.mark.parametrize(
    ("user", "velocity"),
    [
        ({"velocityEstimate": {"hSpeed": 7.2, "bearing": 90}}, [2, 0]),
        (
            {"velocityEstimate": {"hSpeed": 3.6, "bearing": 180, "vSpeed": 1.8, "vDirection": "DOWNWARD"}},
            [0, -1, -0.5],
        ),
        ({"orientation": {"z": HALF, "w": HALF}, "linear": {"x": 2, "y": 0, "z": 0}}, [0, 2]),
    ],
)
def test_a_localisers_own_velocity_counts(user, velocity):
    if "linear" in user:
        message = pose()
        message["pose"]["orientation"] = user["orientation"]
        still = {"ros_pose": {"pose": message}, "confidence": 95}
        moving = still | {"ros_pose": {"pose": message, "twist": {"twist": {"linear": user["linear"]}}}}
    else:
        still = {"location_3gpp": {"localLocationEstimate": LOCAL, "ageOfLocationEstimate": 0}}
        moving = {"location_3gpp": still["location_3gpp"] | user}
    found, wanted = (
        region_of(each, valid_for_s=0.5) for each in (moving, still | {"velocity_mps": velocity})
    )
    np.testing.assert_allclose(
        [*found.position, *np.ravel(found.Q)], [*wanted.position, *np.ravel(wanted.Q)], atol=1e-9
    )
    assert region_of(moving) == region_of(still)
    assert region_of(moving | {"velocity_mps": [0, 0]}, valid_for_s=0.5) == region_of(still)


def test_the_doubt_about_a_velocity_widens_the_region():
    data = {
        "localLocationEstimate": LOCAL,
        "velocityEstimate": {"hSpeed": 0, "bearing": 0, "hUncertainty": 3.6},
    }
    still, later = (region_of({"location_3gpp": data}, valid_for_s=each).outline for each in (0, 0.5))
    for axis in ("semi_major_m", "semi_minor_m"):
        assert 0.5 <= getattr(later, axis) - getattr(still, axis) < 0.55


def test_a_fix_that_is_a_minute_old_is_refused():
    with pytest.raises(
        beamfocus.RequestError, match="/users/0/location_3gpp/ageOfLocationEstimate: This fix is 1 "
    ):
        region_of({"location_3gpp": {"localLocationEstimate": LOCAL, "ageOfLocationEstimate": 1}})
