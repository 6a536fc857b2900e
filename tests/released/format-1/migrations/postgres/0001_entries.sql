-- The tables of ../sqlite, which says what each is for.

CREATE TABLE state (
    secret_check BYTEA,
    entries      BIGINT NOT NULL,
    bytes        BIGINT NOT NULL,
    use_weight   FLOAT8 NOT NULL,
    aged_at      BIGINT,
    untraced     BIGINT NOT NULL,
    queue_size   BIGINT NOT NULL DEFAULT 0,
    pruned_until BIGINT NOT NULL DEFAULT 0
);
INSERT INTO state (entries, bytes, use_weight, untraced) VALUES (0, 0, 1.0, 0);

CREATE TABLE services (
    name       TEXT PRIMARY KEY,
    key_rules  BYTEA  NOT NULL,
    plan_rules BYTEA  NOT NULL,
    next_slot  BIGINT NOT NULL DEFAULT 0,
    offline    BIGINT NOT NULL DEFAULT 0,
    switches   BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE slots (
    service TEXT   NOT NULL,
    at      BIGINT NOT NULL,
    calls   BIGINT NOT NULL
);
CREATE INDEX slots_by_time ON slots (service, at);

CREATE TABLE knowledge (name TEXT PRIMARY KEY, content BYTEA NOT NULL);

CREATE TABLE entries (
    id         BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    digest     BYTEA  NOT NULL UNIQUE,
    service    TEXT   NOT NULL,
    operation  TEXT   NOT NULL,
    scheme     BIGINT NOT NULL,
    size       BIGINT NOT NULL,
    asked_at   BIGINT NOT NULL,
    fetched_at BIGINT NOT NULL,
    used_at    BIGINT NOT NULL,
    uses       BIGINT NOT NULL,
    weight     FLOAT8 NOT NULL,
    ready_at   BIGINT,
    due_at     BIGINT,
    position   BIGINT NOT NULL,
    failures   BIGINT NOT NULL DEFAULT 0,
    cold       BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX entries_by_operation ON entries (service, operation, scheme);
CREATE INDEX entries_by_due_time ON entries (service, due_at) WHERE due_at IS NOT NULL AND cold = 0;

CREATE TABLE marks (
    service   TEXT   NOT NULL,
    operation TEXT   NOT NULL,
    position  BIGINT NOT NULL,
    PRIMARY KEY (service, operation)
);
CREATE VIEW live_entries AS SELECT * FROM entries WHERE NOT EXISTS (
    SELECT 1 FROM marks
    WHERE marks.service = entries.service AND marks.operation IN ('', entries.operation) AND marks.position > entries.position
);

CREATE TABLE bodies (
    id      BIGINT PRIMARY KEY REFERENCES entries ON DELETE CASCADE,
    proof   BYTEA NOT NULL,
    reply   BYTEA NOT NULL,
    request BYTEA NOT NULL
);
-- What is encrypted cannot be compressed.
ALTER TABLE bodies ALTER reply SET STORAGE EXTERNAL, ALTER request SET STORAGE EXTERNAL, SET (toast_tuple_target = 8160);

CREATE TABLE tags (
    id  BIGINT NOT NULL REFERENCES entries ON DELETE CASCADE,
    tag BYTEA  NOT NULL,
    PRIMARY KEY (id, tag)
);
CREATE INDEX tags_by_tag ON tags (tag);

CREATE TABLE pins (digest BYTEA PRIMARY KEY);

CREATE TABLE wanted (
    id      BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    digest  BYTEA NOT NULL UNIQUE,
    service TEXT NOT NULL,
    proof   BYTEA NOT NULL,
    request BYTEA NOT NULL
);
CREATE INDEX wanted_by_service ON wanted (service, id);

-- For each statement, not each row: every update of the one row leaves a dead version of it.
CREATE FUNCTION count_entries() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    UPDATE state SET entries = entries + sign * changed.count, bytes = bytes + sign * changed.size
    FROM (SELECT COUNT(*), SUM(size) AS size, TG_ARGV[0]::int AS sign FROM changed) AS changed WHERE changed.count > 0;
    RETURN NULL;
END $$;
CREATE TRIGGER entries_added AFTER INSERT ON entries REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION count_entries('1');
CREATE TRIGGER entries_removed AFTER DELETE ON entries REFERENCING OLD TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION count_entries('-1');
CREATE FUNCTION resize_entry() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    UPDATE state SET bytes = bytes + new.size - old.size;
    RETURN NULL;
END $$;
CREATE TRIGGER entry_resized AFTER UPDATE OF size ON entries
    FOR EACH ROW WHEN (new.size <> old.size) EXECUTE FUNCTION resize_entry();

CREATE TABLE changes (
    position  BIGINT PRIMARY KEY,
    service   TEXT,
    operation TEXT,
    tags      BYTEA,
    digests   BYTEA
);
INSERT INTO changes (position) VALUES (0);

-- Only a wake-up. The change log is the truth.
CREATE FUNCTION wake_nodes() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    NOTIFY presoak;
    RETURN NULL;
END $$;
CREATE TRIGGER change_logged AFTER INSERT ON changes FOR EACH STATEMENT EXECUTE FUNCTION wake_nodes();

CREATE TABLE nodes (
    id          BIGINT PRIMARY KEY,
    position    BIGINT NOT NULL,
    lease_until BIGINT NOT NULL
);

CREATE TABLE notes (
    write     BYTEA  NOT NULL,
    node      BIGINT,
    deadline  BIGINT NOT NULL,
    service   TEXT   NOT NULL,
    operation TEXT,
    tags      BYTEA
);

CREATE TABLE queue (
    id          BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    write       BYTEA  NOT NULL,
    service     TEXT   NOT NULL,
    operation   TEXT   NOT NULL,
    caller      BYTEA  NOT NULL,
    accepted_at BIGINT NOT NULL,
    size        BIGINT NOT NULL,
    state       TEXT   NOT NULL,
    detail      TEXT   NOT NULL,
    is_ahead    BIGINT NOT NULL,
    is_paced    BIGINT NOT NULL,
    attempts    BIGINT NOT NULL DEFAULT 0,
    round       BIGINT NOT NULL,
    lease_until BIGINT,
    fault       BYTEA,
    request     BYTEA  NOT NULL
);
CREATE INDEX queue_in_order ON queue (service, id) WHERE is_ahead = 1;
CREATE INDEX queue_leased ON queue (service) WHERE lease_until IS NOT NULL;

CREATE FUNCTION count_write() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    UPDATE state SET queue_size = queue_size + COALESCE(new.size, -old.size);
    RETURN NULL;
END $$;
CREATE TRIGGER write_counted AFTER INSERT OR DELETE ON queue FOR EACH ROW EXECUTE FUNCTION count_write();

CREATE TABLE holds (
    id        BIGINT NOT NULL REFERENCES queue ON DELETE CASCADE,
    service   TEXT   NOT NULL,
    operation TEXT   NOT NULL,
    scheme    BIGINT NOT NULL,
    tag       BYTEA
);
CREATE INDEX holds_by_write ON holds (id);
CREATE INDEX holds_by_operation ON holds (service, operation, scheme);
CREATE INDEX holds_by_tag ON holds (tag);

CREATE TABLE receipts (
    id     BYTEA PRIMARY KEY,
    at     BIGINT NOT NULL,
    answer BYTEA
);
CREATE INDEX receipts_by_time ON receipts (at);

CREATE TABLE counts (
    service   TEXT   NOT NULL,
    operation TEXT   NOT NULL,
    process   TEXT   NOT NULL,
    outcome   TEXT   NOT NULL,
    detail    TEXT   NOT NULL,
    calls     BIGINT NOT NULL,
    spent     BIGINT NOT NULL,
    saved     BIGINT NOT NULL,
    PRIMARY KEY (service, operation, process, outcome, detail)
);

CREATE TABLE history (
    at      BIGINT NOT NULL,
    outcome TEXT   NOT NULL,
    calls   BIGINT NOT NULL,
    saved   BIGINT NOT NULL,
    PRIMARY KEY (at, outcome)
);

CREATE TABLE trace (
    id        BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at        BIGINT NOT NULL,
    service   TEXT   NOT NULL,
    operation TEXT   NOT NULL,
    process   TEXT   NOT NULL,
    outcome   TEXT   NOT NULL,
    detail    TEXT   NOT NULL,
    spent     BIGINT NOT NULL
);
