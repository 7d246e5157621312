"""Meshes in x and r, and their conservative finite differences."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np

from ..errors import InputError, unknown_name

StencilName = Literal["full", "three-point"]
MAX_NODES = {"full": 64, "three-point": 401}
MAX_CORE_UNKNOWNS = 20_000
LARGEST_STRETCH = 12


@dataclass(frozen=True)
class Mesh:
    """The nodes across the electrode (x) and across the core of a particle (r).

    Args:
        x: The number of nodes from the separator to the collector.
        r: The number of nodes from the centre of the core to its surface.
        x_stencil: "full" uses one polynomial through all the nodes, which suits smooth profiles. "three-point" uses
            finite volumes, which suit a steep front.
        r_stencil: The same choice for the core.
        x_stretch: Above zero, it crowds the nodes towards the separator, where the spacing shrinks by e^stretch.
        r_stretch: The same, towards the surface of the core.
    """

    x: int = 6
    r: int = 12
    x_stencil: StencilName = "full"
    r_stencil: StencilName = "full"
    x_stretch: float = 0.0
    r_stretch: float = 0.0

    def __post_init__(self) -> None:
        for axis in "xr":
            nodes, stencil, stretch = (getattr(self, axis + part) for part in ("", "_stencil", "_stretch"))
            if stencil not in MAX_NODES:
                raise unknown_name("stencil", stencil, get_args(StencilName))
            if not isinstance(nodes, int | np.integer) or not 3 <= nodes <= MAX_NODES[stencil]:
                raise InputError(
                    f"The mesh takes 3 to {MAX_NODES[stencil]} nodes in {axis} with the {stencil} stencil, "
                    f"not {nodes!r}."
                )
            if not 0 <= stretch <= LARGEST_STRETCH:
                raise InputError(f"The mesh's {axis}_stretch must lie from 0 to {LARGEST_STRETCH}, not {stretch!r}.")
        if self.x * self.r > MAX_CORE_UNKNOWNS:
            raise InputError(f"The mesh has {self.x} × {self.r} nodes, and the limit is {MAX_CORE_UNKNOWNS:,} in all.")

    @property
    def electrode(self) -> "Stencil":
        """The nodes and derivatives in x/L, from the separator to the collector."""
        return _slab(self.x, self.x_stencil, self.x_stretch)

    @property
    def core(self) -> "Stencil":
        """The nodes and derivatives in r/R_c, from the centre to the surface."""
        return _sphere(self.r, self.r_stencil, self.r_stretch)

    def weights_at(self, axis: str, places: np.ndarray) -> np.ndarray:
        """A matrix that interpolates from this mesh's nodes, with a row for each place.

        Args:
            axis: "x" or "r".
            places: Values of x/L or of r/R_c, from 0 to 1.
        """
        nodes, stretch = (self.electrode.nodes, self.x_stretch) if axis == "x" else (self.core.nodes, self.r_stretch)
        if getattr(self, f"{axis}_stencil") == "three-point":
            return np.column_stack([np.interp(places, nodes, unit) for unit in np.eye(len(nodes))])

        def basis(at: np.ndarray) -> np.ndarray:
            """The stencil's own polynomials, in the coordinate before its stretch."""
            depth = at if axis == "x" else 1 - at**2
            even = np.log1p(depth * np.expm1(stretch)) / stretch if stretch else depth
            return np.polynomial.chebyshev.chebvander(2 * even - 1, len(nodes) - 1)

        return np.linalg.solve(basis(nodes).T, basis(places).T).T


class Stencil:
    """Values live at nodes and fluxes at faces. The divergence is the gradient's adjoint, so it conserves exactly."""

    def __init__(
        self,
        nodes: np.ndarray,
        volumes: np.ndarray,
        gradient: np.ndarray,
        to_faces: np.ndarray,
        face_volumes: np.ndarray,
    ) -> None:
        self.nodes, self.volumes, self.faces = nodes, volumes, range(len(face_volumes))
        divergence = -gradient.T * face_volumes / volumes[:, None]
        self._gradient, self._to_faces = _sparse_rows(gradient), _sparse_rows(to_faces)
        self._divergence, self._laplacian = _sparse_rows(divergence), _sparse_rows(divergence @ gradient)
        self._mean = list(enumerate((volumes / volumes.sum()).tolist()))

    def gradient(self, values: Sequence[Any], face: int) -> Any:
        return _combine(self._gradient[face], values)

    def at_face(self, values: Sequence[Any], face: int) -> Any:
        return _combine(self._to_faces[face], values)

    def divergence(self, fluxes: Sequence[Any], node: int, at_end: Any = 0) -> Any:
        """With no flux at 0, and the flux `at_end` at 1."""
        return self._with_end(_combine(self._divergence[node], fluxes), node, at_end)

    def laplacian(self, values: Sequence[Any], node: int, gradient_at_end: Any = 0) -> Any:
        """With no gradient at 0, and `gradient_at_end` at 1."""
        return self._with_end(_combine(self._laplacian[node], values), node, gradient_at_end)

    def mean(self, values: Sequence[Any]) -> Any:
        return _combine(self._mean, values)

    def _with_end(self, inside: Any, node: int, outflow: Any) -> Any:
        return inside + outflow / float(self.volumes[-1]) if node == len(self.nodes) - 1 else inside


def _sparse_rows(matrix: np.ndarray) -> list[list[tuple[int, float]]]:
    return [[(int(column), float(row[column])) for column in np.flatnonzero(row)] for row in matrix]


def _combine(row: list[tuple[int, float]], values: Sequence[Any]) -> Any:
    return sum(weight * values[column] for column, weight in row)


@lru_cache(maxsize=64)
def _slab(count: int, stencil: StencilName, stretch: float) -> Stencil:
    if stencil == "three-point":
        return _three_point(_stretched(np.linspace(0, 1, count), stretch)[0], dimension=1)
    points, weights = _lobatto(count)
    nodes, spacing = _stretched((points + 1) / 2, stretch)
    return _full_width(nodes, (points + 1) / 2, spacing, weights * spacing, volume=1)


@lru_cache(maxsize=64)
def _sphere(count: int, stencil: StencilName, stretch: float) -> Stencil:
    if stencil == "three-point":
        return _three_point(1 - _stretched(np.linspace(1, 0, count), stretch)[0], dimension=3)
    # Polynomials in r² have the centre's symmetry built in. Their Radau–Jacobi rule is half of a Lobatto rule in r.
    points, weights = (half[count + 1 :] for half in _lobatto(2 * count + 1))
    radau = points**2
    depth, spacing = _stretched(1 - radau, stretch)
    nodes = np.sqrt(1 - depth)
    volumes = weights * points * spacing * nodes
    return _full_width(nodes, radau, spacing / (2 * nodes), volumes, volume=1 / 3)


def _three_point(nodes: np.ndarray, dimension: int) -> Stencil:
    faces, gaps, unit = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes), np.eye(len(nodes))
    volumes = np.diff(np.r_[0, faces, 1] ** dimension) / dimension
    gradient = np.diff(unit, axis=0) / gaps[:, None]
    return Stencil(nodes, volumes, gradient, (unit[1:] + unit[:-1]) / 2, faces ** (dimension - 1) * gaps)


def _full_width(
    nodes: np.ndarray, points: np.ndarray, spacing: np.ndarray, volumes: np.ndarray, volume: float
) -> Stencil:
    """Summation by parts: differentiate the polynomial through `points`, whose images are the `nodes`."""
    gaps = points[:, None] - points + np.eye(len(points))
    barycentric = 1 / gaps.prod(axis=1)
    derivative = barycentric / barycentric[:, None] / gaps
    derivative -= np.diag(derivative.sum(axis=1))
    volumes = volumes * volume / volumes.sum()
    return Stencil(nodes, volumes, derivative / spacing[:, None], np.eye(len(nodes)), volumes)


def _stretched(points: np.ndarray, stretch: float) -> tuple[np.ndarray, np.ndarray]:
    """Map [0, 1] onto itself, crowding towards 0. Returns the images and the map's slope there."""
    if not stretch:
        return points, np.ones_like(points)
    return np.expm1(stretch * points) / np.expm1(stretch), stretch * np.exp(stretch * points) / np.expm1(stretch)


def _lobatto(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The points of Gauss–Lobatto quadrature on [−1, 1], and their weights up to a common factor."""
    legendre = np.polynomial.Legendre.basis(count - 1)
    points = np.r_[-1, np.real(legendre.deriv().roots()), 1]
    return points, legendre(points) ** -2.0
