"""Running a notebook with a reader's own parameters: once, over a grid, or in JupyterLab."""

from marketlib.report.quick_imports import import_jsonschema

import_jsonschema()  # before nbformat does
