"""The columns of a table that play a part."""

from itertools import combinations

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.table import Column, Table

_MAY_SHARE_A_COLUMN = {"id", "cluster"}


class RoleColumns:
    def __init__(self, table: Table, roles: Roles) -> None:
        self.pairs = [(role, table.column(name, role)) for role, name in roles.named_columns()]
        for (one, column), (other, same) in combinations(self.pairs, 2):
            if column is same and one != other and {one, other} != _MAY_SHARE_A_COLUMN:
                raise InputError(
                    f"{option(one)} and {option(other)} both name the column {quoted(column.name)}. Give each its own."
                )

    def __contains__(self, role: str) -> bool:
        return bool(self.every(role))

    def __getitem__(self, role: str) -> Column:
        return self.every(role)[0]

    def every(self, *roles: str) -> list[Column]:
        return [column for role, column in self.pairs if role in roles]

    def name(self, role: str) -> str | None:
        return self[role].name if role in self else None

    @property
    def names(self) -> set[str]:
        return {column.name for _, column in self.pairs}
