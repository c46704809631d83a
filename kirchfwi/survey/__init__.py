"""Geometry and traces; mutes, gains, statics and rotation."""
