"""Which way the horizontal geophones of a survey point: from the job, the geometry and the traces themselves."""

from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.options import ReadOptions
from kirchfwi.formats.segy.survey_files import Orientation, SurveyFiles
from kirchfwi.survey import rotation
from kirchfwi.survey.records import SENSORS

CLEAR = 0.5  # the correlation, or the radial's excess of energy, above which the traces overrule their labels


def orient(survey: SurveyFiles, options: ReadOptions, forward: complex) -> SurveyFiles:
    """Settle the components of `survey`, and how to rotate them. The headers count up in the direction `forward`."""
    names = {channel.name for channel in survey.channels}
    if names & {"east", "north"}:
        if names & {"inline", "crossline"}:
            raise InputError("data.east and data.north cannot be mixed with in-line and cross-line components.")
        survey = replace(_renamed(survey, east="inline", north="crossline"), orientation=Orientation(1, 1))
    elif names - {"vertical", "pressure"}:
        along, line = rotation.receiver_lines(survey.geometry)
        along *= -1 if ((forward or 1 + 1e-3j) / along).real < 0 else 1
        if options.check_polarity is not False and options.inline_azimuth is None:
            survey = _check_polarity(survey)
        if any(channel.name not in SENSORS for channel in survey.channels):
            survey = _aim(survey, options, along, line)
    names = {channel.name for channel in survey.channels}
    if {"inline", "crossline"} <= names:
        names |= {"radial", "transverse"}
    elif names - set(SENSORS):
        names.add("transverse" if "crossline" in names and survey.orientation.follows_line else "radial")
    return replace(survey, components=tuple(name for name in SENSORS if name in names))


def _renamed(survey: SurveyFiles, **names: str) -> SurveyFiles:
    return replace(
        survey, channels=tuple(replace(each, name=names.get(each.name, each.name)) for each in survey.channels)
    )


def _noting(survey: SurveyFiles, note: str) -> SurveyFiles:
    return replace(survey, notes=(*survey.notes, note))


def _check_polarity(survey: SurveyFiles) -> SurveyFiles:
    """At opposite offsets radial traces are alike, and traces as recorded are opposite."""
    names = {channel.name for channel in survey.channels}
    if len(leading := names & {"radial", "inline"}) != 1:
        return survey
    (name,) = leading
    first, second = (survey.recorded(name, rows, []) for rows in rotation.opposite_pairs(survey.geometry))
    likeness = rotation.likeness(first, second)
    evidence = f"traces at opposite offsets correlate at {likeness:.2f} (data.check_polarity)."
    if name == "radial" and likeness < -CLEAR:
        survey = _renamed(survey, radial="inline", transverse="crossline")
        return _noting(survey, f"The radial component is read as in-line, not yet rotated: {evidence}")
    if name == "inline" and likeness > CLEAR:
        survey = _renamed(survey, inline="radial", crossline="transverse")
        return _noting(survey, f"The in-line component is read as radial, already rotated: {evidence}")
    return survey


def _aim(survey: SurveyFiles, options: ReadOptions, along: complex, line: bool) -> SurveyFiles:
    inline, crossline = options.inline_azimuth, options.crossline_azimuth
    given = None if inline is None else rotation.direction(inline)
    if given is not None and crossline is not None:
        handedness = 1 if (rotation.direction(crossline) / given).imag > 0 else -1
        return replace(survey, orientation=Orientation(given, handedness))
    both = {"inline", "crossline"} <= {channel.name for channel in survey.channels}
    heading, handedness, why = given or along, -1, "as data.inline_azimuth says" if given else "along the receivers"
    measured = False
    if both:
        rows = np.unique(np.random.default_rng(0).integers(len(survey.geometry), size=300))
        fits = _fits(survey, rows)
        # On one line either hand fits as well, and the SEG's clockwise convention stands.
        handedness = 1 if fits[1][1] > fits[-1][1] + 0.2 else -1
        if line and given:
            errors = {hand: abs((fits[hand][0] / given).imag) for hand in fits}
            handedness = 1 if fits[1][1] > CLEAR and errors[1] < errors[-1] - 0.2 else -1
        found, excess = fits[handedness]
        error = np.degrees(np.arcsin(min(abs((found / along).imag), 1)))
        # Motion straight across a line comes from an SH source, not from geophones that are turned.
        if measured := not given and excess > CLEAR and 5 < error < (80 if line else 91):
            heading, why = found * (-1 if (found / along).real < 0 else 1), "which puts most energy on the radial"
    if crossline is not None:
        side = rotation.direction(crossline)
        handedness = 1 if (side / heading).imag > 0 else -1
        heading, why, measured = side / (1j * handedness), "at right angles to data.crossline_azimuth", True
    note = f"The in-line component is taken to point to azimuth {rotation.azimuth_of(heading):.0f}°, {why}"
    if both:
        note += f", and the cross-line 90° {'anticlockwise' if handedness > 0 else 'clockwise'} from it"
    survey = replace(survey, orientation=Orientation(heading, handedness, line and not given and not measured))
    return _noting(survey, note + " (data.inline_azimuth, data.crossline_azimuth).")


def _fits(survey: SurveyFiles, rows: Array) -> dict[int, tuple[complex, float]]:
    inline, crossline = (survey.recorded(name, rows, []) for name in ("inline", "crossline"))
    radials = rotation.bearings(survey.geometry[rows])
    return {hand: rotation.polarisation(inline, hand * crossline, radials) for hand in (1, -1)}
