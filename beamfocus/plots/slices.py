"""Flat cuts through a scene, and the outlines that regions leave on them."""

from dataclasses import dataclass

import numpy as np

from beamfocus.model.region import Region
from beamfocus.model.types import Real


@dataclass(frozen=True)
class Slice:
    """The points origin + (u, v) @ basis, for u and v within `extent`: (left, right, bottom, top)."""

    origin: Real
    basis: Real
    extent: tuple[float, float, float, float]
    labels: tuple[str, str]

    def project(self, points: Real) -> Real:
        flat: Real = (points - self.origin) @ self.basis.T
        return flat

    def grid(self, pixels: int) -> tuple[Real, tuple[int, int]]:
        """The centres of about this many pixels, row by row from the bottom, and the image's shape."""
        left, right, bottom, top = self.extent
        columns = int(np.clip(np.sqrt(pixels * (right - left) / (top - bottom)), 8, pixels // 8))
        rows = max(8, pixels // columns)
        u, v = np.meshgrid(
            left + (right - left) * (np.arange(columns) + 0.5) / columns,
            bottom + (top - bottom) * (np.arange(rows) + 0.5) / rows,
        )
        return self.origin + np.column_stack([u.ravel(), v.ravel()]) @ self.basis, (rows, columns)

    def outline(self, region: Region) -> Real:
        """The rim of the region's shadow on this slice, (N, 2)."""
        values, vectors = np.linalg.eigh(self.basis @ region.shape @ self.basis.T)
        angles = np.linspace(0, 2 * np.pi, 91)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        rim: Real = self.project(region.center) + circle * np.sqrt(np.maximum(values, 0)) @ vectors.T
        return rim


def floor_extent(elements: Real, regions: list[Region]) -> tuple[float, float, float, float]:
    """A box in x and y around the array and all regions, square or somewhat wider than that."""
    reaches = np.array([np.sqrt(np.abs(np.diag(region.shape)[:2])) for region in regions])
    centers = np.array([region.center[:2] for region in regions])
    corners = np.vstack([elements[:, :2], centers - reaches, centers + reaches])
    middle, half = (corners.max(axis=0) + corners.min(axis=0)) / 2, np.ptp(corners, axis=0) / 2
    half = 1.2 * np.maximum(half, max(half.max(), 0.1) * np.array([1, 0.6]))
    return middle[0] - half[0], middle[0] + half[0], middle[1] - half[1], middle[1] + half[1]


def floor(extent: tuple[float, float, float, float], height: float) -> Slice:
    return Slice(np.array([0, 0, height]), np.eye(3)[:2], extent, ("x (m)", "y (m)"))


def close_up(region: Region, worst: Real, least_size: float) -> Slice:
    """Through a region's centre and its worst point; level if the two are at one height."""
    half = 1.35 * (region.lengths[0] or least_size)
    offset = worst - region.center
    if abs(offset[2]) <= 1e-6 * half:
        return Slice(region.center, np.eye(3)[:2], (-half, half, -half, half), ("Δx (m)", "Δy (m)"))
    bearing = np.arctan2(offset[1], offset[0])
    basis = np.array([[np.cos(bearing), np.sin(bearing), 0], [0, 0, 1]])
    return Slice(
        region.center,
        basis,
        (-half, half, -half, half),
        (f"along {np.degrees(bearing):.0f}° from +x (m)", "Δz (m)"),
    )
