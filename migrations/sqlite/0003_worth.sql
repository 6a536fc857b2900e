-- What a reply has said of its own end: a time, and an age that counts from `fetched_at`.
ALTER TABLE entries ADD COLUMN stated_until INTEGER;
ALTER TABLE entries ADD COLUMN stated_age INTEGER;

-- `cold` is now also 2, for an entry that is left out because a limit allows too few calls.
CREATE INDEX entries_left_out ON entries (service) WHERE cold = 2;

-- When each key was asked for. A row outlasts its entry. This takes the place of `entries.weight`.
CREATE TABLE key_uses (
    digest    BLOB PRIMARY KEY,
    service   TEXT    NOT NULL,
    operation TEXT    NOT NULL,
    used_at   INTEGER NOT NULL,
    history   BLOB    NOT NULL
) STRICT, WITHOUT ROWID;

-- How soon each operation's keys have been asked for again, and how long it takes.
CREATE TABLE operation_uses (
    service   TEXT    NOT NULL,
    operation TEXT    NOT NULL,
    at        INTEGER NOT NULL,
    content   BLOB    NOT NULL,
    PRIMARY KEY (service, operation)
) STRICT;

-- Reads that come at about the same time each day or week, and when to fetch each next. Requests are encrypted.
CREATE TABLE expected_reads (
    digest      BLOB PRIMARY KEY,
    service     TEXT    NOT NULL,
    operation   TEXT    NOT NULL,
    expected_at INTEGER NOT NULL,
    likelihood  REAL    NOT NULL,
    ready_at    INTEGER NOT NULL,
    due_at      INTEGER NOT NULL,
    failures    INTEGER NOT NULL DEFAULT 0,
    proof       BLOB    NOT NULL,
    request     BLOB    NOT NULL
) STRICT;
CREATE INDEX expected_reads_by_due_time ON expected_reads (service, due_at);

-- Each entry, with what is known of its uses.
CREATE VIEW entries_with_uses AS
SELECT id, entries.digest, entries.service, entries.operation, size, asked_at, fetched_at, stated_until, stated_age,
       entries.used_at, uses, entries.ready_at, entries.due_at, entries.failures, cold, history, expected_at
FROM entries
LEFT JOIN key_uses ON key_uses.digest = entries.digest
LEFT JOIN expected_reads ON expected_reads.digest = entries.digest;

-- The calls that count against a `budget`, and the time up to which it is spent.
CREATE TABLE spending (
    service TEXT    NOT NULL,
    at      INTEGER NOT NULL,
    calls   INTEGER NOT NULL,
    PRIMARY KEY (service, at)
) STRICT;
ALTER TABLE services ADD COLUMN spent_until INTEGER NOT NULL DEFAULT 0;

-- The services whose limits allow fewer refreshes than their entries need.
CREATE TABLE backlogs (
    service           TEXT PRIMARY KEY,
    wanted            INTEGER NOT NULL,
    behind            INTEGER NOT NULL,
    needed_per_second REAL    NOT NULL,
    worth_waiting     REAL    NOT NULL
) STRICT;
