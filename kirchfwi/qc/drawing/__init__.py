"""Plots as plain data, and the libraries that draw them: Plotly in a page, and Matplotlib in a file."""
