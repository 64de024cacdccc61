"""What is doubtful in a case that is not wrong enough to refuse. Each becomes a warning on its results."""

from marketlib.case.case import Case, file_warnings
from marketlib.case.line_checks import line_warnings


def case_warnings(case: Case) -> list[str]:
    """Each names the table, the unit or bus, and the periods."""
    return [*file_warnings(case), *line_warnings(case.lines)]
