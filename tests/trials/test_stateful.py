"""Any mix of asking, telling, correcting, saving and damage, against a plain dict."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import jmo
from tests.simulators.support import designs_of
from tests.trials.support import COLUMNS, FORMS, cells_of, front_of, laboratory, save

PENDING, ABANDONED, FAILED = "pending", "abandoned", "failed"
SEEDS = st.integers(0, 2**30)


class Campaign(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "runs.csv")
        self.model = {}  # by design: its three values, or else its status
        self.reopen()
        self.copy = self.path.read_bytes()

    def teardown(self):
        self.folder.cleanup()

    def some(self, seed, wanted):
        rng, designs = np.random.default_rng(seed), [x for x, v in self.model.items() if wanted(v)]
        return rng, [designs[i] for i in rng.permutation(len(designs))[: rng.integers(1, 25)]]

    def tell(self, rng, designs):
        values = rng.random((len(designs), 3)) - [0, 0, 0.8]
        self.optimizer.tell(pandas.DataFrame(np.hstack([designs, values]), columns=COLUMNS))
        self.model |= zip(designs, map(tuple, values), strict=True)

    @rule(count=st.integers(1, 25))
    def ask(self, count):
        new = set(map(tuple, self.optimizer.ask(count)))
        assert len(new - set(self.model)) == count
        self.model |= dict.fromkeys(new, PENDING)

    @precondition(lambda self: self.model)
    @rule(seed=SEEDS)
    def tell_or_correct(self, seed):
        self.tell(*self.some(seed, lambda value: True))

    @precondition(lambda self: PENDING in self.model.values())
    @rule(seed=SEEDS, status=st.sampled_from([ABANDONED, FAILED]))
    def give_up(self, seed, status):
        designs = self.some(seed, lambda value: value == PENDING)[1][:2]
        table = pandas.DataFrame(designs, columns=COLUMNS[:2]).reindex(columns=COLUMNS)
        self.optimizer.tell(table.assign(status=status))
        self.model |= dict.fromkeys(designs, status)

    @precondition(lambda self: PENDING not in self.model.values())
    @rule(seed=SEEDS)
    def tell_what_was_never_asked(self, seed):
        rng = np.random.default_rng([seed, len(self.model)])
        self.tell(rng, list(map(tuple, rng.random((3, 2)))))

    @rule()
    def reopen(self):
        self.optimizer = laboratory(evaluations=5000, record=self.path)

    @rule()
    def save_and_load(self):
        self.optimizer.save(self.path.with_suffix(".npz"))
        self.optimizer = jmo.Optimizer.load(self.path.with_suffix(".npz"))

    @precondition(lambda self: self.model and self.path.read_bytes().startswith(b"id,"))
    @rule(share=st.floats(0, 0.9), is_open=st.booleans())
    def tear(self, share, is_open):
        """A crash leaves a part of a row, or a copy is cut short while the optimizer lives."""
        data = self.path.read_bytes()
        row = data.splitlines()[-1]
        # A pending row that lacks only its format is whole, and reads as one that a person added.
        part = row[: int(share * len(row))].removesuffix(b",,")
        torn = data[: int(share * len(data))] if is_open else data + part
        self.path.write_bytes(torn)
        if not is_open:
            self.reopen()

    @precondition(lambda self: self.path.read_bytes().startswith(b"id,"))
    @rule(form=st.sampled_from(["plain", "quoted", "unicode text"]))
    def save_in_a_spreadsheet(self, form):
        header, *rows = cells_of(self.path)
        save([header, *reversed(rows)], self.path, **FORMS[form])

    @invariant()
    def the_table_is_the_dict(self):
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", ".*(evaluations failed|saved over|No feasible|line end)"
            )
            table = self.optimizer.trials
            found = {
                tuple(row[:2]): tuple(row[2:]) if status == "ok" else status
                for row, status in zip(table[COLUMNS].to_numpy(float), table.status, strict=True)
            }
            assert found == self.model
            assert len(table) == len(found) == table.id.nunique()
            if front := front_of(table[table.status == "ok"]):
                assert designs_of(self.optimizer.result()) == front


TestCampaign = Campaign.TestCase
TestCampaign.settings = settings(max_examples=20, stateful_step_count=14)
