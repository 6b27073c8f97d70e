"""Finding the thin parts of a body: short lines along the normal, from one face to the opposite."""

from dataclasses import dataclass

from mpi4py import MPI

import basix
import numpy as np

from strainwave.mesh.domain import Domain, facet_vertices
from strainwave.mesh.geometry import tabulate
from strainwave.parallel import Floats, Indices, Mask, reduce

MOST_CHORDS = 512
"""Sums over so many samples are good to about 5%."""
LEAST_COSINE = 0.85
"""The two faces of a plate are within about 30 degrees of parallel."""
PAIRS_AT_ONCE = 1_000_000
"""Of rays and tiles, to bound the memory."""
EDGE_SLACK = 1e-6
"""A ray that meets the edge between two tiles must not slip through by rounding."""


@dataclass(frozen=True)
class Chords:
    """A sample of the chords. Every rank knows them all, but only the ends in its own cells."""

    lengths: Floats
    directions: Floats
    areas: Floats
    """How much of the middle surface each one stands for."""
    ends: Indices
    """For each of this rank's ends: 2 * chord at the chord's start, and one more at its end."""
    cells: Indices
    reference: Floats
    """Where each of this rank's ends is in its cell."""
    normals: Floats
    """Outwards, at each of this rank's ends."""


@dataclass(frozen=True)
class _Tiles:
    """This rank's boundary, cut into flat segments or triangles."""

    facets: Indices
    """Each tile's row in the domain's boundary."""
    reference: Floats
    corners: Floats
    """Shaped (tiles, corners, dim), and measured from the middle of the body."""
    normals: Floats

    @property
    def areas(self) -> Floats:
        edges = self.corners[:, 1:] - self.corners[:, :1]
        return np.sqrt(np.abs(np.linalg.det(edges @ edges.mT))) / edges.shape[1]


def find_chords(domain: Domain, is_face: Mask, longest: float) -> Chords:
    """Those up to this length whose two ends are on facets in `is_face`."""
    comm, tiles = domain.comm, _tiles(domain)
    count, ours, starts, our_areas = _sample(domain, tiles)

    def shared(chords: Indices, values: np.ndarray) -> Floats:
        whole = np.zeros((count, *values.shape[1:]))
        whole[chords] = values
        return reduce(comm, whole)

    origins = shared(ours, tiles.corners[starts].mean(axis=1))
    directions = shared(ours, -tiles.normals[starts])
    distances, hits, weights = _first_hits(tiles, origins, directions, longest)
    lengths = reduce(comm, distances, MPI.MIN)
    is_nearest = np.isfinite(distances) & (distances == lengths)
    owners = reduce(comm, np.where(is_nearest, comm.rank, comm.size), MPI.MIN)
    arrived = np.flatnonzero(owners == comm.rank)
    hits = hits[arrived]
    is_parallel = np.vecdot(tiles.normals[hits], directions[arrived]) > LEAST_COSINE
    good_ends = shared(ours, is_face[tiles.facets[starts]])
    good_ends += shared(arrived, is_face[tiles.facets[hits]] & is_parallel)
    is_kept = good_ends == 2

    chords = np.concatenate([ours, arrived])
    sides = np.repeat([0, 1], [len(ours), len(arrived)])
    on_tiles = np.concatenate([starts, hits])
    weights = np.concatenate([np.full((len(ours), domain.dim), 1 / domain.dim), weights[arrived]])
    kept = is_kept[chords]
    on_tiles = on_tiles[kept]
    return Chords(
        lengths=lengths[is_kept],
        directions=directions[is_kept],
        areas=shared(ours, our_areas)[is_kept] / 2,  # Chords start from both faces.
        ends=2 * (np.cumsum(is_kept) - 1)[chords[kept]] + sides[kept],
        cells=domain.boundary[tiles.facets[on_tiles], 0],
        reference=np.einsum("ec,ecd->ed", weights[kept], tiles.reference[on_tiles]),
        normals=tiles.normals[on_tiles],
    )


def _tiles(domain: Domain) -> _Tiles:
    cell, element, dim = domain.mesh.basix_cell(), domain.coordinate_element, domain.dim
    outwards = basix.cell.facet_outward_normals(cell)
    parts = []
    for facet, vertices in enumerate(facet_vertices(domain.mesh)):
        rows = np.flatnonzero(domain.boundary[:, 1] == facet)
        nodes = domain.points[domain.cell_nodes[domain.boundary[rows, 0]]] - domain.box.mean(axis=0)
        for reference in _divided(basix.geometry(cell)[vertices], is_curved=element.degree > 1):
            table = tabulate(element, np.vstack([reference, reference.mean(axis=0)]))
            normals = np.linalg.inv(table[1:, dim] @ nodes) @ outwards[facet]
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
            references = np.broadcast_to(reference, (len(rows), dim, dim))
            parts.append((rows, references, table[0, :dim] @ nodes, normals))
    return _Tiles(*map(np.concatenate, zip(*parts, strict=True)))


def _divided(corners: Floats, is_curved: bool) -> list[Floats]:
    """A reference facet as segments or triangles. A curved one is cut into four times as many."""
    tiles = [corners[:3], corners[1:]] if len(corners) == 4 else [corners]
    if not is_curved:
        return tiles
    if len(corners) == 2:
        points = np.linspace(corners[0], corners[1], 5)
        return [points[start : start + 2] for start in range(4)]
    outer = [(tile + corner) / 2 for tile in tiles for corner in tile]
    return outer + [(tile + np.roll(tile, 1, axis=0)) / 2 for tile in tiles]


def _sample(domain: Domain, tiles: _Tiles) -> tuple[int, Indices, Indices, Floats]:
    """The count of rays; then for this rank's: their numbers, their tiles, and the area of each.

    The choice is the same on any number of ranks.
    """
    comm = domain.comm
    keys = comm.allgather(domain.keys[domain.boundary[tiles.facets, 0]])
    order = np.argsort(np.concatenate(keys), kind="stable")
    areas = np.concatenate(comm.allgather(tiles.areas))[order]
    chosen = np.arange(len(order))
    if len(order) > MOST_CHORDS:
        # Half by area and half by count, so that neither coarse nor fine parts are passed over.
        chances = (areas / areas.sum() + 1 / len(areas)) / 2
        # Evenly spaced draws could all fall on one line of a regular grid.
        draws = np.arange(MOST_CHORDS) + np.random.default_rng(0).random(MOST_CHORDS)
        drawn = np.searchsorted(np.cumsum(chances)[:-1], draws / MOST_CHORDS)
        chosen, repeats = np.unique(drawn, return_counts=True)
        areas = areas[chosen] * repeats / (MOST_CHORDS * chances[chosen])
    local = order[chosen] - sum(map(len, keys[: comm.rank]))
    ours = np.flatnonzero((local >= 0) & (local < len(tiles.facets)))
    return len(chosen), ours, local[ours], areas[ours]


def _first_hits(
    tiles: _Tiles, origins: Floats, directions: Floats, longest: float
) -> tuple[Floats, Indices, Floats]:
    """Where each ray leaves through our tiles: the distance, the tile, and its corners' weights."""
    rays, near = _candidates(tiles, origins, directions, longest)
    corners = tiles.corners[near]
    # origin + distance * direction = first corner + weights . edges
    system = np.concatenate([directions[rays, None], corners[:, :1] - corners[:, 1:]], axis=1).mT
    is_crossed = np.linalg.det(system) != 0
    rays, near, system = rays[is_crossed], near[is_crossed], system[is_crossed]
    solved = np.linalg.solve(system, (tiles.corners[near, 0] - origins[rays])[..., None])[..., 0]
    found = solved[:, 0]
    shares = np.column_stack([1 - solved[:, 1:].sum(axis=1), solved[:, 1:]])
    valid = np.flatnonzero((shares.min(axis=1) > -EDGE_SLACK) & (found > 0) & (found <= longest))
    valid = valid[np.argsort(found[valid], kind="stable")]
    nearest = valid[np.unique(rays[valid], return_index=True)[1]]

    distances = np.full(len(origins), np.inf)
    hits = np.zeros(len(origins), dtype=np.int64)
    weights = np.zeros_like(origins)
    distances[rays[nearest]] = found[nearest]
    hits[rays[nearest]] = near[nearest]
    weights[rays[nearest]] = shares[nearest]
    return distances, hits, weights


def _candidates(tiles: _Tiles, origins: Floats, directions: Floats, longest: float) -> Indices:
    """A row of rays, and a row of the tiles that face their way and that they pass close to."""
    centres = tiles.corners.mean(axis=1)
    radii = np.linalg.norm(tiles.corners - centres[:, None], axis=2).max(axis=1) * (1 + 1e-3)
    pairs = [np.empty((2, 0), dtype=np.int64)]
    at_once = PAIRS_AT_ONCE // len(origins)
    for start in range(0, len(centres), at_once):
        part = slice(start, start + at_once)
        depths = directions @ centres[part].T - np.vecdot(origins, directions)[:, None]
        is_ahead = (depths < longest + radii[part]) & (directions @ tiles.normals[part].T > 1e-3)
        rays, near = np.nonzero(is_ahead)
        offsets = centres[start + near] - origins[rays]
        offsets -= depths[rays, near, None] * directions[rays]
        is_close = np.vecdot(offsets, offsets) <= radii[start + near] ** 2
        pairs.append(np.array([rays[is_close], start + near[is_close]]))
    return np.concatenate(pairs, axis=1)
