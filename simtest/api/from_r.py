"""In R, let each table of results arrive as a data frame."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# Most versions of reticulate fail on pandas 3: older ones leave a table as it is, and newer ones its text. This R code
# tries one table, and only if that fails does it give reticulate methods that work.
_IN_R = """local({
  arrives <- function() {
    table <- reticulate::py_eval("__import__('pandas').DataFrame({'text': ['a', 'b'], 'number': [1.0, 2.0]})")
    is.data.frame(table) && identical(table$text, c("a", "b"))
  }
  as_vector <- function(column) {
    values <- if (length(column$values)) unlist(column$values) else vector(column$mode)
    replace(values, unlist(column$missing), NA)
  }
  from_text <- function(x) as_vector(reticulate::import("simtest.api.from_r")$plain_column(x))
  from_table <- function(x) {
    columns <- reticulate::import("simtest.api.from_r")$plain_columns(x)
    data.frame(lapply(columns, as_vector), check.names = FALSE, stringsAsFactors = FALSE)
  }
  if (!isTRUE(suppressWarnings(try(arrives(), silent = TRUE)))) {
    registerS3method("py_to_r", "pandas.DataFrame", from_table, envir = asNamespace("reticulate"))
    registerS3method("py_to_r", "pandas.arrays.ArrowStringArray", from_text, envir = asNamespace("reticulate"))
  }
})"""


def make_tables_convert() -> None:
    # reticulate puts the object ``r`` in the main module, and that runs R code. Without it, nothing is changed.
    with suppress(AttributeError, RuntimeError, TypeError):
        sys.modules["__main__"].r[_IN_R]


def plain_columns(table: "pd.DataFrame") -> dict[str, dict[str, object]]:
    """Row names are left out, unless they are text."""
    if table.index.dtype.kind not in "iu":
        table = table.reset_index()
    return {str(name): plain_column(column) for name, column in table.items()}


def plain_column(values: Iterable[object]) -> dict[str, object]:
    """As lists that any version of reticulate can convert."""
    import pandas as pd

    column = pd.Series(values)
    if column.dtype.kind == "b":
        mode = "logical"
        plain = column.fillna(False).astype(bool)
    elif column.dtype.kind in "iuf":  # R's integers are too short for some of Python's.
        mode = "double"
        plain = column.astype(float)
    else:
        mode = "character"
        plain = column.astype(object).map(str)
    return {"mode": mode, "values": plain.tolist(), "missing": column.isna().tolist()}
