"""How a canopy's leaves face the sun and the viewer: the part of SAIL that needs only angles."""

import numpy as np

_EDGES = np.radians([*range(0, 81, 10), *range(82, 91, 2)])
_INCLINATIONS = (_EDGES[:-1] + _EDGES[1:]) / 2
_BISECTIONS = 52


def leaf_angle_shares(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The share of leaf area in each of 13 inclination classes, along a new last axis.

    This is Verhoef's distribution: `a` sets the mean slope and `b` the bimodality.
    """
    a, b = a[..., None], b[..., None]
    # x - a sin x - (b/2) sin 2x rises from 0 to pi while |a| + |b| <= 1, so bisection finds where it is 2 * edge.
    x = np.full(np.broadcast_shapes(a.shape, b.shape, _EDGES[1:-1].shape), np.pi / 2)
    for step in range(2, _BISECTIONS):
        x -= np.sign(x - a * np.sin(x) - b / 2 * np.sin(2 * x) - 2 * _EDGES[1:-1]) * np.pi / 2**step
    return np.diff(2 * (x - _EDGES[1:-1]) / np.pi, prepend=0, append=1)


def geometry(a: np.ndarray, b: np.ndarray, sza: np.ndarray, vza: np.ndarray, raa: np.ndarray) -> np.ndarray:
    """The members of `equations.Geometry`, along a new last axis. Angles are in degrees."""
    shares = leaf_angle_shares(a, b)
    sun, view = np.radians(sza), np.radians(vza)
    azimuth = np.radians(np.abs((raa + 180) % 360 - 180))
    cos_s, sin_s, edge_s, d_s, chi_s = _projection(sun)
    cos_o, sin_o, edge_o, d_o, chi_o = _projection(view)
    psi = azimuth[..., None]
    b1, b2, b3 = np.sort(np.broadcast_arrays(psi, abs(edge_s - edge_o), np.pi - abs(edge_s + edge_o - np.pi)), axis=0)
    u = 2 * cos_s * cos_o + sin_s * sin_o * np.cos(psi)
    v = np.sin(b2) * (2 * d_s * d_o + sin_s * sin_o * np.cos(b1) * np.cos(b3))

    def mean(by_class: np.ndarray) -> np.ndarray:
        return (shares * by_class).sum(axis=-1)

    secant_s, secant_o, tan_s, tan_o = 1 / np.cos(sun), 1 / np.cos(view), np.tan(sun), np.tan(view)
    members = (
        mean(chi_s) * secant_s,
        mean(chi_o) * secant_o,
        mean(np.cos(_INCLINATIONS) ** 2),
        mean(np.maximum(0, (np.pi - b2) * u + v)) * secant_s * secant_o / (2 * np.pi),
        mean(np.maximum(0, v - b2 * u)) * secant_s * secant_o / (2 * np.pi),
        np.sqrt((tan_s - tan_o) ** 2 + 2 * tan_s * tan_o * (1 - np.cos(azimuth))),
        secant_s,
        secant_o,
    )
    return np.stack(np.broadcast_arrays(*members), axis=-1)


def _projection(zenith: np.ndarray) -> tuple[np.ndarray, ...]:
    """By inclination class: two products of angles, the azimuth at which a leaf is edge-on, and its projection."""
    cosines = np.cos(_INCLINATIONS) * np.cos(zenith[..., None])
    sines = np.sin(_INCLINATIONS) * np.sin(zenith[..., None])
    larger = np.maximum(cosines, sines)
    edge_on = np.arccos(-cosines / larger)
    return cosines, sines, edge_on, larger, 2 / np.pi * ((edge_on - np.pi / 2) * cosines + sines * np.sin(edge_on))
