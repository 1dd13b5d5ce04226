"""Tables and figures."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jmo.study import Results

__all__ = ["write"]


def write(study: "Results | str | os.PathLike[str]", *, cores: int | None = None) -> Path:
    """Write report.html, tables/ and figures/ into a study's folder, and give the page's path.

    Args:
        cores: How many processes may draw figures. By default there is one for each core.

    Examples:
        >>> import jmo
        >>> import tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> plan = {"algorithms": ["nsga2"], "problems": ["zdt1"], "seeds": 2, "evaluations": 200}
        >>> results = jmo.study.run(plan, folder.name)
        >>> jmo.report.write(results).name
        'report.html'
        >>> folder.cleanup()
    """
    # The imports wait until now, so that this package's lighter modules load quickly.
    from jmo.report.statistics import Statistics
    from jmo.report.writing import figure_pool, write_report
    from jmo.study import Results, load

    with figure_pool(study.folder if isinstance(study, Results) else Path(study), cores) as pool:
        results = study if isinstance(study, Results) else load(study)
        return write_report(Statistics(results), pool)
