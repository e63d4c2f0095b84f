-- +goose Up

-- The servers that share the database. Their clocks may differ, so seen_at alone is the database's time.
CREATE TABLE headroom.replicas (
    id      text PRIMARY KEY,
    host    text NOT NULL,
    version text NOT NULL,
    work    text[] NOT NULL,
    seen_at timestamptz NOT NULL
);

-- Why the training that is due was asked for.
ALTER TABLE headroom.models ADD COLUMN reason text NOT NULL DEFAULT 'history';
-- Counts the trainings since the last model whose server vanished during them.
ALTER TABLE headroom.models ADD COLUMN lapses integer NOT NULL DEFAULT 0;
-- A model is packed already.
ALTER TABLE headroom.models ALTER COLUMN data SET STORAGE EXTERNAL;

-- How long data is kept. It is stored so that no server deletes what another was told to keep.
CREATE TABLE headroom.retention (
    single   boolean PRIMARY KEY DEFAULT true CHECK (single),
    settings jsonb NOT NULL
);
INSERT INTO headroom.retention (settings) VALUES ('{}');

ALTER TABLE headroom.feeds
    -- All samples before raw_from are rolled up.
    ADD COLUMN raw_from   timestamptz,
    -- The oldest sample that has arrived since the last tidying, and when the next is due.
    ADD COLUMN fresh_from timestamptz,
    ADD COLUMN tidy_at    timestamptz NOT NULL DEFAULT 'epoch';
UPDATE headroom.feeds SET raw_from = first_at, fresh_from = first_at;

CREATE INDEX ON headroom.audit (at);
CREATE INDEX audit_routine ON headroom.audit (at) WHERE decision->>'outcome' NOT IN ('requested', 'proposed');

-- Rows arrive a step at a time for all clusters, so one cluster's weeks lie on thousands of pages.
-- A tick reads them from the index alone, which needs frequent vacuums to keep the pages marked as visible.
ALTER TABLE headroom.demand DROP CONSTRAINT demand_pkey, ADD PRIMARY KEY (cluster_id, at) INCLUDE (value),
    SET (autovacuum_vacuum_insert_scale_factor = 0.002);
ALTER TABLE headroom.expectations DROP CONSTRAINT expectations_pkey, ADD PRIMARY KEY (cluster_id, at) INCLUDE (median, upper),
    SET (autovacuum_vacuum_insert_scale_factor = 0.02);
