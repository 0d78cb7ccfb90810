"""Groups of blocks that see no decision in common, such as the periods of a plan."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridhedge.decomposition.linear import Indices, stack_rows


class Groups:
    """`columns` are those of the point that each block sees, and `rows` are the master's rows on the point."""

    def __init__(self, columns: Sequence[Indices], first_size: int, rows: sp.csr_array) -> None:
        size = rows.shape[1]
        sees = stack_rows([(seen, np.ones(len(seen))) for seen in columns], size)[:, :first_size]
        graph = sp.block_array([[None, sees], [sees.T, None]])
        labels = connected_components(graph, directed=False)[1][: len(columns)]
        # Blocks that see nothing stay together: a group for each would make mixes as large as the master.
        labels[np.diff(sees.indptr) == 0] = -1
        self.of_block: Indices = np.unique(labels, return_inverse=True)[1]
        count = self.of_block.max() + 1

        of_column = np.full(size, -1 if count > 1 else 0)
        for seen, group in zip(columns, self.of_block, strict=True):
            of_column[seen] = group
        owned = np.flatnonzero(of_column >= 0)
        #: By column and group, 1 where the group owns the column. A lone group owns them all.
        self.members = sp.csr_array((np.ones(len(owned)), (owned, of_column[owned])), (size, count))
        self.free_columns = np.flatnonzero(of_column < 0)
        entries = abs(rows)
        touched = ((entries @ self.members) > 0).sum(axis=1)
        #: The rows that do not lie within one group.
        self.joining_rows = np.flatnonzero((touched > 1) | (entries @ (of_column < 0) > 0))
