-- What traffic has shown of each operation: keyed hashes, times and paths. Each process adds pieces, and any may join
-- them. An id is never used twice.
CREATE TABLE evidence (
    id        BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    service   TEXT    NOT NULL,
    operation TEXT    NOT NULL,
    at        BIGINT  NOT NULL,
    size      BIGINT  NOT NULL,
    content   BYTEA   NOT NULL
);
CREATE INDEX evidence_by_operation ON evidence (service, operation, size, at);
