-- What traffic has shown of each operation: keyed hashes, times and paths. Each process adds pieces, and any may join
-- them. An id is never used twice.
CREATE TABLE evidence (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    service   TEXT    NOT NULL,
    operation TEXT    NOT NULL,
    at        INTEGER NOT NULL,
    size      INTEGER NOT NULL,
    content   BLOB    NOT NULL
) STRICT;
CREATE INDEX evidence_by_operation ON evidence (service, operation, size, at);
