"""A request's arrays while they are being brought into line with each other."""

from dataclasses import dataclass, field, replace
from typing import Any

from app.formats import ReadLimits, ReadOptions, Table, leading
from app.formats.json.values import Reference, StackedIds
from app.formats.options import STORED, FileOptions
from app.inputs.fields import StoredLookup
from app.inputs.stacks import Unread, as_solved, stacked
from solver.errors import ProblemError
from solver.problem.arrays import Matrix

_NEED_THE_FILE = {"skip_rows", "delimiter", "decimal", "encoding", "sheet", "variable"}


@dataclass
class Request:
    tables: dict[str, Table]  # as they are now: turned, named, and with the rows that are fitted
    options: Any  # of the kind of work
    reading: ReadOptions
    limits: ReadLimits
    warnings: list[str] = field(default_factory=list)
    files: dict[str, Table] = field(default_factory=dict)  # as each file was understood
    stacks: dict[str, Unread] = field(default_factory=dict)

    def add(
        self, name: str, given: Table | Reference, stored: StoredLookup, outlined: StoredLookup
    ) -> None:
        """An array that is no file of this request."""
        if isinstance(given, StackedIds):
            blocks = [outlined(each) for each in given.ids]
            table, self.stacks[name] = stacked(name, blocks, self.limits)
        else:
            table = given if isinstance(given, Table) else stored(given.id)
        self.tables[name] = _as_given(table, name, self.reading, is_stored=table is not given)

    def arrays(self) -> dict[str, Matrix]:
        return {name: as_solved(t.array, self.stacks.get(name)) for name, t in self.tables.items()}

    def note_readings(self, *names: str) -> None:
        """How these fields are to be read is decided, and none of their rows has moved yet."""
        self.files |= {name: self.tables[name] for name in names if name in self.files}

    def all_warnings(self) -> list[str]:
        own = [warning for table in self.tables.values() for warning in table.warnings]
        return [*own, *self.warnings]


def _as_given(table: Table, name: str, reading: ReadOptions, *, is_stored: bool) -> Table:
    """`table` as the request's reading options have it."""
    if table.doubts:
        kept = [warning for warning in table.warnings if warning not in table.doubts]
        table = replace(table, warnings=kept, doubts=[])
    if not reading.model_fields_set:
        return table
    options = reading.for_field(name, STORED) if is_stored else reading.for_field(name)
    if is_stored and (late := sorted(options.addressed & _NEED_THE_FILE)):
        raise ProblemError(
            f"{name} is a stored matrix, so {late[0]} comes too late for it; store its file again "
            "with that option.",
            late[0],
        )
    return leading.as_told(table, _meant_for(table, options), name)


def _meant_for(table: Table, options: FileOptions) -> FileOptions:
    """An option for all files was chosen with the request's files in mind: it must suit this."""
    meant = options.for_bare_array()
    if not table.is_table or table.fixed or meant.row_names is not None:
        return meant
    lead = leading.data_lead(table)
    could_name = lead is not None and (lead.in_order or lead.is_identifiers)
    suits = table.row_labels or could_name if options.row_names else not table.row_labels
    return replace(meant, row_names=options.row_names) if suits else meant
