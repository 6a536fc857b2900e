-- Times are microseconds since 1970, and durations are microseconds.

-- One row: what belongs to the database as a whole.
CREATE TABLE state (
    secret_check BLOB,
    entries      INTEGER NOT NULL,
    bytes        INTEGER NOT NULL,
    -- What one use adds to an entry's weight. It grows, so that older uses count for less.
    use_weight   REAL    NOT NULL,
    aged_at      INTEGER,
    untraced     INTEGER NOT NULL,
    queue_size   INTEGER NOT NULL DEFAULT 0,
    -- The lease of the one process that prunes.
    pruned_until INTEGER NOT NULL DEFAULT 0
) STRICT;
INSERT INTO state (entries, bytes, use_weight, untraced) VALUES (0, 0, 1.0, 0);

-- The settings that a service's entries were stored and planned under.
CREATE TABLE services (
    name       TEXT PRIMARY KEY,
    key_rules  BLOB    NOT NULL,
    plan_rules BLOB    NOT NULL,
    -- The earliest time for its next background call.
    next_slot  INTEGER NOT NULL DEFAULT 0,
    offline    INTEGER NOT NULL DEFAULT 0,
    -- How often an operator has set `offline`. Each time closes the breakers.
    switches   INTEGER NOT NULL DEFAULT 0
) STRICT;

-- The last background calls of services that prefetch, which may make them in bursts.
CREATE TABLE slots (
    service TEXT    NOT NULL,
    at      INTEGER NOT NULL,
    calls   INTEGER NOT NULL
) STRICT;
CREATE INDEX slots_by_time ON slots (service, at);

-- What the prefetcher has learned, encrypted; and what an edge or a hub must remember about its link.
CREATE TABLE knowledge (name TEXT PRIMARY KEY, content BLOB NOT NULL) STRICT;

CREATE TABLE entries (
    id         INTEGER PRIMARY KEY,
    digest     BLOB    NOT NULL UNIQUE,
    service    TEXT    NOT NULL,
    operation  TEXT    NOT NULL,
    -- Which `match` rules its tags were made under.
    scheme     INTEGER NOT NULL,
    size       INTEGER NOT NULL,
    asked_at   INTEGER NOT NULL,
    fetched_at INTEGER NOT NULL,
    used_at    INTEGER NOT NULL,
    uses       INTEGER NOT NULL,
    weight     REAL    NOT NULL,
    ready_at   INTEGER,
    due_at     INTEGER,
    -- The change log's position when its fetch began.
    position   INTEGER NOT NULL,
    failures   INTEGER NOT NULL DEFAULT 0,
    cold       INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX entries_by_operation ON entries (service, operation, scheme);
CREATE INDEX entries_by_due_time ON entries (service, due_at) WHERE due_at IS NOT NULL AND cold = 0;

-- Invalidations of too many entries to delete at once. The tracer sweeps them. An empty operation is all.
CREATE TABLE marks (
    service   TEXT    NOT NULL,
    operation TEXT    NOT NULL,
    position  INTEGER NOT NULL,
    PRIMARY KEY (service, operation)
) STRICT;
CREATE VIEW live_entries AS SELECT * FROM entries WHERE NOT EXISTS (
    SELECT 1 FROM marks
    WHERE marks.service = entries.service AND marks.operation IN ('', entries.operation) AND marks.position > entries.position
);

-- Apart from entries, so that counting a use does not rewrite a reply. Both messages are encrypted.
CREATE TABLE bodies (
    id      INTEGER PRIMARY KEY REFERENCES entries ON DELETE CASCADE,
    proof   BLOB NOT NULL,
    reply   BLOB NOT NULL,
    request BLOB NOT NULL
) STRICT;

-- Keyed hashes of the parameters that a write can match.
CREATE TABLE tags (
    id  INTEGER NOT NULL REFERENCES entries ON DELETE CASCADE,
    tag BLOB    NOT NULL,
    PRIMARY KEY (id, tag)
) STRICT, WITHOUT ROWID;
CREATE INDEX tags_by_tag ON tags (tag);

-- The keys of `warm` requests.
CREATE TABLE pins (digest BLOB PRIMARY KEY) STRICT;

-- Reads that got their `default_reply`, and are to be fetched when the partner is back.
CREATE TABLE wanted (
    id      INTEGER PRIMARY KEY,
    digest  BLOB NOT NULL UNIQUE,
    service TEXT NOT NULL,
    proof   BLOB NOT NULL,
    request BLOB NOT NULL
) STRICT;
CREATE INDEX wanted_by_service ON wanted (service, id);

CREATE TRIGGER entry_added AFTER INSERT ON entries BEGIN
    UPDATE state SET entries = entries + 1, bytes = bytes + new.size;
END;
CREATE TRIGGER entry_resized AFTER UPDATE OF size ON entries BEGIN
    UPDATE state SET bytes = bytes + new.size - old.size;
END;
CREATE TRIGGER entry_removed AFTER DELETE ON entries BEGIN
    UPDATE state SET entries = entries - 1, bytes = bytes - old.size;
END;

-- The change log. Positions have no gaps, and the newest row is never trimmed.
CREATE TABLE changes (
    position  INTEGER PRIMARY KEY,
    service   TEXT,
    operation TEXT,
    tags      BLOB,
    digests   BLOB
) STRICT;
INSERT INTO changes (position) VALUES (0);

-- Each node of a cluster answers from memory only under its lease, and says how far it has read the change log.
CREATE TABLE nodes (
    id          INTEGER PRIMARY KEY,
    position    INTEGER NOT NULL,
    lease_until INTEGER NOT NULL
) STRICT;

-- What each write that is under way will invalidate.
CREATE TABLE notes (
    write     BLOB    NOT NULL,
    node      INTEGER,
    deadline  INTEGER NOT NULL,
    service   TEXT    NOT NULL,
    operation TEXT,
    tags      BLOB
) STRICT;

-- Writes in the order in which they were accepted. An id is never used twice. Messages are encrypted.
CREATE TABLE queue (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    write       BLOB    NOT NULL,
    service     TEXT    NOT NULL,
    operation   TEXT    NOT NULL,
    caller      BLOB    NOT NULL,
    accepted_at INTEGER NOT NULL,
    size        INTEGER NOT NULL,
    state       TEXT    NOT NULL,
    detail      TEXT    NOT NULL,
    -- Whether later writes, and the reads that it affects, wait for it.
    is_ahead    INTEGER NOT NULL,
    is_paced    INTEGER NOT NULL,
    attempts    INTEGER NOT NULL DEFAULT 0,
    -- How often a hub has answered it. With `write`, this is its id there.
    round       INTEGER NOT NULL,
    lease_until INTEGER,
    fault       BLOB,
    request     BLOB    NOT NULL
) STRICT;
CREATE INDEX queue_in_order ON queue (service, id) WHERE is_ahead = 1;
CREATE INDEX queue_leased ON queue (service) WHERE lease_until IS NOT NULL;

CREATE TRIGGER write_added AFTER INSERT ON queue BEGIN
    UPDATE state SET queue_size = queue_size + new.size;
END;
CREATE TRIGGER write_removed AFTER DELETE ON queue BEGIN
    UPDATE state SET queue_size = queue_size - old.size;
END;

-- What each queued write invalidates, with a row for each tag. An empty operation is all, and so is scheme -1.
CREATE TABLE holds (
    id        INTEGER NOT NULL REFERENCES queue ON DELETE CASCADE,
    service   TEXT    NOT NULL,
    operation TEXT    NOT NULL,
    scheme    INTEGER NOT NULL,
    tag       BLOB
) STRICT;
CREATE INDEX holds_by_write ON holds (id);
CREATE INDEX holds_by_operation ON holds (service, operation, scheme);
CREATE INDEX holds_by_tag ON holds (tag);

-- A hub's encrypted answers to its edges' writes. One without an answer is under way, or was when the hub died.
CREATE TABLE receipts (
    id     BLOB PRIMARY KEY,
    at     INTEGER NOT NULL,
    answer BLOB
) STRICT;
CREATE INDEX receipts_by_time ON receipts (at);

CREATE TABLE counts (
    service   TEXT    NOT NULL,
    operation TEXT    NOT NULL,
    process   TEXT    NOT NULL,
    outcome   TEXT    NOT NULL,
    detail    TEXT    NOT NULL,
    calls     INTEGER NOT NULL,
    spent     INTEGER NOT NULL,
    saved     INTEGER NOT NULL,
    PRIMARY KEY (service, operation, process, outcome, detail)
) STRICT;

-- Counts for each ten seconds of the last day.
CREATE TABLE history (
    at      INTEGER NOT NULL,
    outcome TEXT    NOT NULL,
    calls   INTEGER NOT NULL,
    saved   INTEGER NOT NULL,
    PRIMARY KEY (at, outcome)
) STRICT;

CREATE TABLE trace (
    id        INTEGER PRIMARY KEY,
    at        INTEGER NOT NULL,
    service   TEXT    NOT NULL,
    operation TEXT    NOT NULL,
    process   TEXT    NOT NULL,
    outcome   TEXT    NOT NULL,
    detail    TEXT    NOT NULL,
    spent     INTEGER NOT NULL
) STRICT;
