"""A project: all that a command works from, and how a job's files become one."""
