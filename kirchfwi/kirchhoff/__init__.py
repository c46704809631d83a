"""Traveltimes and the operator pair: modelling (demigration) and its adjoint, migration."""
