"""What localisers report, and the regions that it becomes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamfocus
from beamfocus.model.region import Region
from tests.scenes import small

AT = {"position": [-3, 12]}
ROS = np.diag([0.01, 0.04, 0.0025, 5, 5, 5])


def north(**ellipse):
    return {
        "location_3gpp": {
            "shape": "any",
            "point": {"x": -3, "y": 12, "coordinateId": "a"},
            "uncertaintyEllipse": ellipse,
        }
    }


@pytest.mark.parametrize(
    ("user", "shape"),
    [
        (AT | {"radius_m": 0.3}, 0.09 * np.eye(2)),
        ({"position": [-3, 12, 1], "radius_m": 0.3}, 0.09 * np.eye(3)),
        (AT | {"radius_m": 0.1, "inflate": 3}, 0.09 * np.eye(2)),
        (AT | {"ellipse": {"semi_major_m": 0.2, "semi_minor_m": 0, "angle_deg": 45}}, np.full((2, 2), 0.02)),
        (
            AT | {"ellipse": {"semi_major_m": 153**0.5 / 100, "semi_minor_m": 0}},
            np.outer([-3, 12], [-3, 12]) / 1e4,
        ),
        (AT | {"covariance": [0.01, 0, 0, 0.01], "confidence": 0.95}, 0.059915 * np.eye(2)),
        (AT | {"covariance": ROS.ravel().tolist(), "confidence": 95}, 7.8147 * ROS[:3, :3]),
        (AT | {"covariance": ROS.tolist(), "confidence": "50"}, 2.36597 * ROS[:3, :3]),
        (north(semiMajor=2, semiMinor=0.1, orientationMajor=0), np.diag([0.01, 4])),
        (north(semiMajor=0.2, semiMinor=0, orientationMajor=135), [[0.02, -0.02], [-0.02, 0.02]]),
        (AT | {"Q": [[0.04, 0.040001], [0.04, 0.04]]}, np.full((2, 2), 0.04)),
    ],
)
def test_the_echoed_region(user, shape):
    echoed = beamfocus.solve(small(users=[user], method="mrt")).users[0]
    np.testing.assert_allclose(echoed.Q, shape, rtol=1e-4, atol=1e-12)
    assert echoed.position[:2] == AT["position"]


def test_an_ellipse_points_at_an_array_that_is_not_at_the_origin():
    array = {"kind": "ula", "elements": 8, "center": [7, 12]}
    request = small(array=array, users=[AT | {"ellipse": {"semi_major_m": 1, "semi_minor_m": 0.5}}])
    np.testing.assert_allclose(beamfocus.solve(request).users[0].Q, np.diag([1, 0.25]), atol=1e-12)


def random_region(rng):
    axes = rng.normal(size=(3, rng.integers(0, 4))) * [[1], [1], [rng.integers(2)]]
    return Region.of(rng.normal(size=3), axes @ axes.T)


def points_of(region, rng):
    units = rng.normal(size=(400, 3))
    return region.center + units / np.linalg.norm(units, axis=1, keepdims=True) @ region.axes


@given(st.integers(0, 10**6))
def test_a_swept_region_holds_the_whole_path_and_little_more(seed):
    rng = np.random.default_rng(seed)
    region, travel = random_region(rng), rng.normal(size=3) * 10 ** rng.uniform(-2, 1)
    swept = region.swept(travel)
    np.testing.assert_allclose(region.axes.T @ region.axes, region.shape, atol=1e-12)
    assert swept.holds(points_of(region, rng) + rng.choice([0, 0.3, 1], (400, 1)) * travel, 1e-6).all()
    assert np.linalg.norm(swept.lengths) == pytest.approx(
        np.linalg.norm(region.lengths) + np.linalg.norm(travel) / 2
    )


@given(st.integers(0, 10**6))
def test_regions_overlap_exactly_until_they_part(seed):
    rng = np.random.default_rng(seed)
    first, second, normal = random_region(rng), random_region(rng), rng.normal(size=3)
    # Each region's farthest point along the normal; at this offset the two touch there.
    touching = sum(
        each.shape @ normal / (np.sqrt(normal @ each.shape @ normal) or 1) for each in (first, second)
    )
    assert first.overlaps(Region.of(first.center + 0.97 * touching, second.shape))
    assert not first.overlaps(Region.of(first.center + 1.03 * touching + 1e-3 * normal, second.shape))
