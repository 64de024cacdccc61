"""In a checkout, `python -m marketlib.report.refresh` rewrites the files that are generated and committed."""

from marketlib.bundled import NOTEBOOKS
from marketlib.case.reference import case_format
from marketlib.formats.output import write_files
from marketlib.report.notebooks import notebook_files, run_chapters
from marketlib.report.reference import python_reference

if __name__ == "__main__":
    notebooks = run_chapters(print)
    write_files(NOTEBOOKS, notebook_files(notebooks))
    outputs = [output["data"] for cell in notebooks["02_lmp"].cells for output in cell.get("outputs", [])]
    picture = next(data["image/svg+xml"] for data in outputs if "each bus its own price" in data["text/plain"])
    pages = {"case-format.md": case_format(), "reference.md": python_reference(), "three-bus.svg": picture}
    write_files(NOTEBOOKS.parent / "docs", {name: text.encode() for name, text in pages.items()})
