"""Upgrade the content of a fit that release 0.2.0 saved to version 3."""

from gamselbayes._storage.archive import Content


def upgrade(content: Content) -> Content:
    return content | {
        "table": _table(content["table"]),
        "terms": tuple(map(_term, content["terms"])),
    }


def _table(table: Content) -> Content:
    return table


def _term(term: Content) -> Content:
    return term
