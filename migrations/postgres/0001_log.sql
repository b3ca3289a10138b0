-- One row a commit. docs/format.md describes `body` and `hash`.
CREATE TABLE annal_commits (
    position bigint PRIMARY KEY,
    hash bytea NOT NULL,
    body bytea NOT NULL
);

-- Working state that is not history.
CREATE TABLE annal_side_store (
    key bytea PRIMARY KEY,
    value bytea NOT NULL
);

-- Waits until no other transaction may append. Those that wait get their turns in order.
CREATE FUNCTION annal_take_turn() RETURNS void LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock('annal_commits'::regclass::oid::bigint)
$$;

-- The conditional append: false if the head is not at `after`.
CREATE FUNCTION annal_append(after bigint, hashes bytea[], bodies bytea[]) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM annal_take_turn();
    IF coalesce((SELECT max(position) FROM annal_commits), 0) <> after THEN
        RETURN false;
    END IF;
    INSERT INTO annal_commits
    SELECT after + number, hash, body FROM unnest(hashes, bodies) WITH ORDINALITY AS new (hash, body, number);
    PERFORM pg_notify('annal_' || 'annal_commits'::regclass::oid, (after + cardinality(hashes))::text);
    RETURN true;
END
$$;
