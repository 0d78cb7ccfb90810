"""Other tools' files as studies. Each importer lists what it could not carry over."""
