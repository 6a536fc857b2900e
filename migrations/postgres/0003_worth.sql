-- The tables of ../sqlite, which says what each is for.

ALTER TABLE entries ADD COLUMN stated_until BIGINT;
ALTER TABLE entries ADD COLUMN stated_age BIGINT;
-- A view keeps the columns that it was made with.
CREATE OR REPLACE VIEW live_entries AS SELECT * FROM entries WHERE NOT EXISTS (
    SELECT 1 FROM marks
    WHERE marks.service = entries.service AND marks.operation IN ('', entries.operation) AND marks.position > entries.position
);

CREATE INDEX entries_left_out ON entries (service) WHERE cold = 2;

CREATE TABLE key_uses (
    digest    BYTEA PRIMARY KEY,
    service   TEXT   NOT NULL,
    operation TEXT   NOT NULL,
    used_at   BIGINT NOT NULL,
    history   BYTEA  NOT NULL
);

CREATE TABLE operation_uses (
    service   TEXT   NOT NULL,
    operation TEXT   NOT NULL,
    at        BIGINT NOT NULL,
    content   BYTEA  NOT NULL,
    PRIMARY KEY (service, operation)
);

CREATE TABLE expected_reads (
    digest      BYTEA PRIMARY KEY,
    service     TEXT   NOT NULL,
    operation   TEXT   NOT NULL,
    expected_at BIGINT NOT NULL,
    likelihood  FLOAT8 NOT NULL,
    ready_at    BIGINT NOT NULL,
    due_at      BIGINT NOT NULL,
    failures    BIGINT NOT NULL DEFAULT 0,
    proof       BYTEA  NOT NULL,
    request     BYTEA  NOT NULL
);
CREATE INDEX expected_reads_by_due_time ON expected_reads (service, due_at);

CREATE VIEW entries_with_uses AS
SELECT id, entries.digest, entries.service, entries.operation, size, asked_at, fetched_at, stated_until, stated_age,
       entries.used_at, uses, entries.ready_at, entries.due_at, entries.failures, cold, history, expected_at
FROM entries
LEFT JOIN key_uses ON key_uses.digest = entries.digest
LEFT JOIN expected_reads ON expected_reads.digest = entries.digest;

CREATE TABLE spending (
    service TEXT   NOT NULL,
    at      BIGINT NOT NULL,
    calls   BIGINT NOT NULL,
    PRIMARY KEY (service, at)
);
ALTER TABLE services ADD COLUMN spent_until BIGINT NOT NULL DEFAULT 0;

CREATE TABLE backlogs (
    service           TEXT PRIMARY KEY,
    wanted            BIGINT NOT NULL,
    behind            BIGINT NOT NULL,
    needed_per_second FLOAT8 NOT NULL,
    worth_waiting     FLOAT8 NOT NULL
);
