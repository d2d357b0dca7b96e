"""Importers of counts gathered elsewhere. Each format's `read` returns an `Imported`."""
