"""Running a notebook with a reader's own parameters: once, over a grid, or in JupyterLab."""
