"""Elastic inversion of multicomponent seismic records with Kirchhoff prestack time operators."""
