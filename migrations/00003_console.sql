-- +goose Up

-- Of a secret, only its SHA-256 is kept. A revoked token stays, to explain the audit trail.
CREATE TABLE headroom.tokens (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name       text COLLATE "C" NOT NULL,
    role       text NOT NULL,
    hash       bytea NOT NULL UNIQUE,
    created_at timestamptz NOT NULL,
    created_by text NOT NULL,
    expires_at timestamptz,
    revoked_at timestamptz
);
CREATE UNIQUE INDEX ON headroom.tokens (name) WHERE revoked_at IS NULL;

-- Logins to the console.
CREATE TABLE headroom.sessions (
    hash       bytea PRIMARY KEY,
    token_id   bigint NOT NULL REFERENCES headroom.tokens,
    expires_at timestamptz NOT NULL
);

-- A cluster's count, and the count that Headroom called for. There is a row only where one changed.
CREATE TABLE headroom.counts (
    cluster_id bigint NOT NULL REFERENCES headroom.clusters ON DELETE CASCADE,
    at         timestamptz NOT NULL,
    nodes      integer NOT NULL,
    advised    integer NOT NULL,
    PRIMARY KEY (cluster_id, at)
);

-- The highest demand of the week up to the last sample, which would be slow to find for a page of clusters.
ALTER TABLE headroom.feeds ADD COLUMN week_peak double precision NOT NULL DEFAULT 0;

-- The latest replay and the latest comparison of models of each cluster.
CREATE TABLE headroom.studies (
    id            bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    cluster_id    bigint NOT NULL REFERENCES headroom.clusters ON DELETE CASCADE,
    kind          text NOT NULL,
    state         text NOT NULL,
    models        text[],
    revision      bigint NOT NULL,
    requested_by  text NOT NULL,
    requested_at  timestamptz NOT NULL,
    claimed_until timestamptz,
    progress      text NOT NULL DEFAULT '',
    problem       text NOT NULL DEFAULT '',
    result        json,
    UNIQUE (cluster_id, kind)
);
-- However many servers share the database, one study runs at a time.
CREATE UNIQUE INDEX studies_one_at_a_time ON headroom.studies (state) WHERE state = 'running';
