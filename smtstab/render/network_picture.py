"""Lay out and draw a network."""

from itertools import combinations
from math import cos, dist, pi, sin

lazy import numpy as np

from smtstab.model.setup import Setup
from smtstab.networks.topology import from_edges
from smtstab.render.drawing import FAINT, INK, Box, Drawing, Polyline, Text, estimate_text_width

type Point = tuple[float, float]
_MAX_LAYOUT_SIZE = 200
_MAX_ROW_LENGTH = 10


def compute_positions(setup: Setup) -> list[Point]:
    """Return a nonnegative position for each process, at distances of about 1 or more."""
    n = setup.size
    points: list[Point]
    if setup.family == "grid":
        columns = max((q - p for p, q in setup.edges), default=1)
        columns = n if columns == 1 else columns
        points = [(p % columns, p // columns) for p in range(n)]
    elif setup.edges == [(p, p + 1) for p in range(n - 1)]:
        rows = [divmod(p, _MAX_ROW_LENGTH) for p in range(n)]
        points = [(_MAX_ROW_LENGTH - 1 - k if row % 2 else k, row) for row, k in rows]
    elif setup.family == "star":
        points = [(0, 0), *_lay_out_circle(n - 1)]
    elif len(setup.edges) == n - 1:
        points = _lay_out_tree(setup)
    elif setup.family in ("ring", "complete") or n > _MAX_LAYOUT_SIZE:
        points = _lay_out_circle(n)
    else:
        points = _lay_out_by_stress(setup)
    left, top = min(x for x, _ in points), min(y for _, y in points)
    return [(x - left, y - top) for x, y in points]


def compute_box_centers(setup: Setup, size: Point, gap: float) -> list[Point]:
    """Return the center of a box of `size` for each process, with about `gap` between boxes."""
    centers = [(x * (size[0] + gap), y * (size[1] + gap)) for x, y in compute_positions(setup)]
    distances = (
        max(abs(a[0] - b[0]) / (size[0] + 0.8 * gap), abs(a[1] - b[1]) / (size[1] + 0.8 * gap))
        for a, b in combinations(centers, 2)
    )
    zoom = (
        1 / min(max(min(distances, default=1), 0.5), 1) if len(centers) <= _MAX_LAYOUT_SIZE else 1
    )
    return [(x * zoom + size[0] / 2, y * zoom + size[1] / 2) for x, y in centers]


def _lay_out_tree(setup: Setup) -> list[Point]:
    """Lay out a tree from the root 0, with each process centered above its leaves."""
    topology = from_edges(setup.size, setup.edges, setup.topology)
    depth, leaves, left = topology.get_distances(0), [1] * setup.size, [0] * setup.size
    order = sorted(depth, key=depth.__getitem__)
    for p in reversed(order):
        leaves[p] = sum(leaves[q] for q in topology.list_children(p)) or 1
    for p in order:
        x = left[p]
        for q in topology.list_children(p):
            left[q], x = x, x + leaves[q]
    return [(left[p] + leaves[p] / 2, depth[p]) for p in range(setup.size)]


def _lay_out_circle(n: int) -> list[Point]:
    radius = max(1, 0.5 / sin(pi / max(n, 2)))
    return [(radius * sin(2 * pi * p / n), -radius * cos(2 * pi * p / n)) for p in range(n)]


def _lay_out_by_stress(setup: Setup) -> list[Point]:
    """Lay out a graph by stress majorization, so that distances approximate hop counts."""
    n = setup.size
    topology = from_edges(n, setup.edges, setup.topology)
    hops = np.array([[topology.get_distances(p)[q] for q in range(n)] for p in range(n)], float)
    weights = (1 - np.eye(n)) / (hops + np.eye(n)) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(1)) - weights)
    layouts = []
    for seed in range(8):
        centers = np.random.default_rng(seed).normal(size=(n, 2))
        for _ in range(150):
            distances = np.linalg.norm(centers[:, None] - centers, axis=2)
            pull = weights * hops / np.maximum(distances, 1e-9)
            centers = inverse @ (np.diag(pull.sum(1)) - pull) @ centers
        layouts.append(((weights * (distances - hops) ** 2).sum(), centers))
    centers = min(layouts, key=lambda layout: layout[0])[1]
    centers = centers @ np.linalg.svd(centers, full_matrices=False)[2].T  # the long axis across
    points = [(float(x), float(y)) for x, y in centers]
    nearest = max(0.3, min(dist(points[p], points[q]) for p in range(n) for q in range(p)))
    return [(x / nearest, y / nearest) for x, y in points]


def draw_network(setup: Setup) -> Drawing:
    names = setup.labels or [str(p) for p in range(setup.size)]
    width, height = max(26, *(estimate_text_width(name) + 12 for name in names)), 26
    spacing = width + 26
    centers = [
        (x * spacing + width / 2, y * spacing + height / 2) for x, y in compute_positions(setup)
    ]
    drawing = Drawing(
        max(x for x, _ in centers) + width / 2, max(y for _, y in centers) + height / 2
    )
    drawing.add(*(Polyline(0, 0, (centers[p], centers[q]), FAINT, 1.1) for p, q in setup.edges))
    for name, (x, y) in zip(names, centers, strict=True):
        drawing.add(Box(x - width / 2, y - height / 2, width, height, "#e3effa", INK, height / 2))
        drawing.add(Text(x, y, name, "middle"))
    return drawing
