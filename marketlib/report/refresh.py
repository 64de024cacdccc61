"""In a checkout, `python -m marketlib.report.refresh` rewrites the files that are generated and committed."""

from marketlib.bundled import NOTEBOOKS
from marketlib.case.reference import case_format
from marketlib.formats.output import write_files
from marketlib.report.notebooks import notebook_files, run_chapters

if __name__ == "__main__":
    write_files(NOTEBOOKS, notebook_files(run_chapters(print)))
    write_files(NOTEBOOKS.parent / "docs", {"case-format.md": case_format().encode()})
