-- +goose Up

-- Times come from Headroom's clock, never from the database's.

CREATE TABLE headroom.clusters (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name       text COLLATE "C" NOT NULL UNIQUE,
    origin     text NOT NULL,
    created_at timestamptz NOT NULL,
    settings   jsonb NOT NULL,
    -- Counts the changes to settings and mode.
    revision   bigint NOT NULL DEFAULT 1,
    mode       text NOT NULL,
    pause      jsonb,
    pin        jsonb,
    -- What the loop remembers, and what it last found.
    state      jsonb NOT NULL DEFAULT '{}',
    report     jsonb,
    -- Counts all writes. The loop commits a pass only if no write came after its read.
    version    bigint NOT NULL DEFAULT 1,
    -- The next full plan, and the next pass of any kind.
    tick_at    timestamptz NOT NULL,
    due_at     timestamptz NOT NULL
);
CREATE INDEX ON headroom.clusters (due_at);

-- There is no foreign key, whose check on each row would slow ingest. An empty node is the cluster's total.
CREATE TABLE headroom.samples (
    cluster_id bigint NOT NULL,
    at         timestamptz NOT NULL,
    node       text COLLATE "C" NOT NULL,
    value      double precision NOT NULL,
    PRIMARY KEY (cluster_id, at, node)
);

-- The span of a cluster's samples, and how far demand reflects them.
CREATE TABLE headroom.feeds (
    cluster_id   bigint PRIMARY KEY REFERENCES headroom.clusters ON DELETE CASCADE,
    first_at     timestamptz,
    last_at      timestamptz,
    measure_from timestamptz,
    -- The settings that demand was measured under.
    basis        text NOT NULL DEFAULT ''
);

-- Total demand per step, derived from samples. A gap has no row.
CREATE TABLE headroom.demand (
    cluster_id bigint NOT NULL,
    at         timestamptz NOT NULL,
    value      double precision NOT NULL,
    PRIMARY KEY (cluster_id, at)
);

CREATE TABLE headroom.models (
    cluster_id    bigint PRIMARY KEY REFERENCES headroom.clusters ON DELETE CASCADE,
    -- The latest model, if generation is above 0, and the training that gave it.
    generation    bigint NOT NULL DEFAULT 0,
    data          bytea,
    trained       jsonb NOT NULL DEFAULT '{}',
    -- The latest training, whether or not it gave a model.
    attempt       jsonb NOT NULL DEFAULT '{}',
    due_at        timestamptz,
    claimed_until timestamptz
);
CREATE INDEX ON headroom.models (due_at) WHERE due_at IS NOT NULL;

CREATE TABLE headroom.forecasts (
    cluster_id bigint NOT NULL REFERENCES headroom.clusters ON DELETE CASCADE,
    made_at    timestamptz NOT NULL,
    body       json NOT NULL,
    PRIMARY KEY (cluster_id, made_at)
);

CREATE TABLE headroom.plans (
    cluster_id bigint NOT NULL REFERENCES headroom.clusters ON DELETE CASCADE,
    made_at    timestamptz NOT NULL,
    body       json NOT NULL,
    PRIMARY KEY (cluster_id, made_at)
);

-- What the forecast said of a step when that step began. upper is the 0.9 quantile.
CREATE TABLE headroom.expectations (
    cluster_id bigint NOT NULL REFERENCES headroom.clusters ON DELETE CASCADE,
    at         timestamptz NOT NULL,
    median     double precision NOT NULL,
    upper      double precision NOT NULL,
    PRIMARY KEY (cluster_id, at)
);

CREATE TABLE headroom.operations (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    cluster_id  bigint NOT NULL REFERENCES headroom.clusters ON DELETE CASCADE,
    key         text NOT NULL,
    state       text NOT NULL,
    from_nodes  integer NOT NULL,
    to_nodes    integer NOT NULL,
    reason      text NOT NULL,
    message     text NOT NULL,
    approver    text NOT NULL,
    attempts    integer NOT NULL,
    -- Whether the count changed, or may have.
    applied     boolean NOT NULL,
    created_at  timestamptz NOT NULL,
    deadline    timestamptz,
    sent_at     timestamptz,
    -- Until then, a call to the provider may be under way.
    call_until  timestamptz,
    ready_at    timestamptz,
    finished_at timestamptz
);
CREATE UNIQUE INDEX operations_one_at_a_time ON headroom.operations (cluster_id) WHERE finished_at IS NULL;
CREATE INDEX ON headroom.operations (cluster_id, id);
CREATE INDEX ON headroom.operations (cluster_id, ready_at) WHERE applied;

-- The trail outlives its cluster, so it goes by name.
CREATE TABLE headroom.audit (
    id       bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    cluster  text COLLATE "C" NOT NULL,
    at       timestamptz NOT NULL,
    kind     text NOT NULL,
    author   text NOT NULL,
    message  text NOT NULL,
    decision jsonb,
    settings jsonb
);
CREATE INDEX ON headroom.audit (cluster, id);

-- One row is one episode.
CREATE TABLE headroom.alerts (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    cluster_id  bigint NOT NULL REFERENCES headroom.clusters ON DELETE CASCADE,
    kind        text NOT NULL,
    message     text NOT NULL,
    opened_at   timestamptz NOT NULL,
    clear_since timestamptz,
    resolved_at timestamptz
);
CREATE UNIQUE INDEX alerts_once_per_episode ON headroom.alerts (cluster_id, kind) WHERE resolved_at IS NULL;
CREATE INDEX ON headroom.alerts (cluster_id, id);

-- Events that a webhook has yet to take.
CREATE TABLE headroom.deliveries (
    id       bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    webhook  text NOT NULL,
    event    jsonb NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    due_at   timestamptz NOT NULL
);
