-- +goose Up

-- How far a cluster's source has been read. A cluster gets its row at the first poll.
CREATE TABLE headroom.collections (
    cluster_id bigint PRIMARY KEY REFERENCES headroom.clusters ON DELETE CASCADE,
    -- The revision of the settings that were last polled under. A newer one is due at once.
    revision   bigint NOT NULL,
    due_at     timestamptz NOT NULL,
    progress   jsonb NOT NULL DEFAULT '{}'
);
CREATE INDEX clusters_with_source ON headroom.clusters (id) WHERE settings ? 'source';

-- What a provider's adapter must remember, such as the nodes that it created. subject names the database.
CREATE TABLE headroom.provider_records (
    cluster_id bigint NOT NULL REFERENCES headroom.clusters ON DELETE CASCADE,
    subject    text NOT NULL,
    document   bytea NOT NULL,
    PRIMARY KEY (cluster_id, subject)
);
