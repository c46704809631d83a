"""Logs, checkshots, well paths and tops."""
