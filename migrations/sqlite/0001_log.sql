-- One row a commit. docs/format.md describes `body` and `hash`.
CREATE TABLE commits (
    position INTEGER PRIMARY KEY,
    hash BLOB NOT NULL,
    body BLOB NOT NULL
) STRICT;

-- Makes a plain INSERT the conditional append.
CREATE TRIGGER commits_follow_the_head BEFORE INSERT ON commits
WHEN NEW.position != coalesce((SELECT max(position) FROM commits), 0) + 1
BEGIN
    SELECT RAISE(ABORT, 'the log has another head');
END;

-- Working state that is not history.
CREATE TABLE side_store (
    key TEXT PRIMARY KEY,
    value BLOB NOT NULL
) STRICT, WITHOUT ROWID;
