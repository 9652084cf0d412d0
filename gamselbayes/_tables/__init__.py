"""From users' tables to typed columns."""
