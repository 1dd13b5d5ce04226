"""How a case is run: by its release to write the file, and by the tests to continue it."""

import jmo
from tests.release.improved import released_parameters

SEED, POPULATION, HISTORY = 3, 16, 2


def algorithm(release, name):
    return jmo.algorithms.get(name, population=POPULATION, **released_parameters(name, release))


def minimize(release, case, function=None, **options):
    """`function` replaces the model's own, for example to count its calls."""
    return jmo.minimize(
        case.model.build(function or case.model.function),
        options.pop("algorithm", None) or algorithm(release, case.algorithm),
        evaluations=case.evaluations,
        seed=SEED,
        history=HISTORY,
        **options,
    )


def tell(optimizer, case, rows, asked=None):
    """Evaluate these rows of `asked`, which by default is what the optimizer asks for now."""
    asked = optimizer.ask() if asked is None else asked
    values = [case.model.function(asked[row]) for row in rows]
    if isinstance(values[0], dict):
        optimizer.tell(values, rows=rows)
    else:
        optimizer.tell([row[:2] for row in values], [row[2] for row in values], rows=rows)


def finish(optimizer, case):
    while not optimizer.done:
        tell(optimizer, case, optimizer.pending)
    return optimizer.result()
