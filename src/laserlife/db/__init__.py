"""The database: schema, migrations, the one writer, and read-only queries."""
