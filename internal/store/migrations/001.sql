-- Times are microseconds since 1970, with 0 for none. SERIAL_KEY is the dialect's.

CREATE TABLE tokens (
	id          TEXT PRIMARY KEY,
	secret_hash TEXT NOT NULL UNIQUE,
	name        TEXT NOT NULL,
	kind        TEXT NOT NULL,
	namespaces  TEXT NOT NULL,
	created_at  BIGINT NOT NULL,
	expires_at  BIGINT NOT NULL,
	revoked_at  BIGINT NOT NULL,
	attributes  TEXT NOT NULL,
	signing_key TEXT NOT NULL
);

CREATE TABLE accounts (
	account  TEXT PRIMARY KEY,
	token_id TEXT NOT NULL
);

CREATE TABLE repositories (
	id     TEXT PRIMARY KEY,
	path   TEXT NOT NULL,
	branch TEXT NOT NULL
);

CREATE TABLE decisions (
	seq        SERIAL_KEY,
	id         TEXT NOT NULL UNIQUE,
	repository TEXT NOT NULL,
	decided_at BIGINT NOT NULL,
	outcome    TEXT NOT NULL,
	policy     TEXT NOT NULL,
	token_id   TEXT NOT NULL,
	body       TEXT NOT NULL,
	evidence   TEXT NOT NULL
);

-- What a decision concerns. The flag is '' in one row for each namespace.
CREATE TABLE subjects (
	decision_id TEXT NOT NULL,
	namespace   TEXT NOT NULL,
	flag        TEXT NOT NULL,
	PRIMARY KEY (decision_id, namespace, flag)
);

-- Pushes that the gate passed, until their branch moves.
CREATE TABLE unsettled (
	decision_id TEXT PRIMARY KEY,
	repository  TEXT NOT NULL,
	process     TEXT NOT NULL,
	versioned   TEXT NOT NULL,
	channels    TEXT NOT NULL,
	clean       TEXT NOT NULL
);

-- Where each landed push started.
CREATE TABLE landings (
	commit_id  TEXT NOT NULL,
	repository TEXT NOT NULL,
	base       TEXT NOT NULL,
	kind       TEXT NOT NULL,
	PRIMARY KEY (commit_id, repository)
);

CREATE TABLE versions (
	repository  TEXT NOT NULL,
	namespace   TEXT NOT NULL,
	version     BIGINT NOT NULL,
	commit_id   TEXT NOT NULL,
	decision_id TEXT NOT NULL,
	token_id    TEXT NOT NULL,
	landed_at   BIGINT NOT NULL,
	PRIMARY KEY (repository, namespace, version)
);

-- The newest version seen of a fronted server, and our commit with its content.
CREATE TABLE upstreams (
	repository TEXT PRIMARY KEY,
	url        TEXT NOT NULL,
	version    BIGINT NOT NULL,
	etag       TEXT NOT NULL,
	commit_id  TEXT NOT NULL
);

-- What agents' passed pushes have claimed. One that did not land has lapsed.
CREATE TABLE uses (
	decision_id TEXT PRIMARY KEY,
	token_id    TEXT NOT NULL,
	namespace   TEXT NOT NULL,
	action      TEXT NOT NULL,
	finding     TEXT NOT NULL,
	used_at     BIGINT NOT NULL,
	lapsed      BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX uses_finding ON uses (finding);
CREATE INDEX uses_time ON uses (used_at);

CREATE TABLE holds (
	id          TEXT PRIMARY KEY,
	decision_id TEXT NOT NULL,
	repository  TEXT NOT NULL,
	digest      TEXT NOT NULL,
	needs       TEXT NOT NULL,
	created_at  BIGINT NOT NULL,
	expires_at  BIGINT NOT NULL,
	used_at     BIGINT NOT NULL DEFAULT 0,
	denied_at   BIGINT NOT NULL DEFAULT 0,
	denied_by   TEXT NOT NULL DEFAULT '',
	note        TEXT NOT NULL DEFAULT ''
);
CREATE INDEX holds_digest ON holds (digest);

CREATE TABLE approvals (
	hold_id  TEXT NOT NULL,
	token_id TEXT NOT NULL,
	given_at BIGINT NOT NULL,
	PRIMARY KEY (hold_id, token_id)
);

-- These two only save work.
CREATE TABLE clean (
	repository TEXT NOT NULL,
	namespace  TEXT NOT NULL,
	stamp      TEXT NOT NULL,
	PRIMARY KEY (repository, namespace)
);

CREATE TABLE lineage (
	repository TEXT NOT NULL,
	depth      BIGINT NOT NULL,
	commit_id  TEXT NOT NULL,
	PRIMARY KEY (repository, depth),
	UNIQUE (repository, commit_id)
);

CREATE TABLE tallies (
	entry   TEXT NOT NULL,
	outcome TEXT NOT NULL,
	step    TEXT NOT NULL,
	bound   BIGINT NOT NULL,
	total   BIGINT NOT NULL,
	micros  BIGINT NOT NULL,
	PRIMARY KEY (entry, outcome, step, bound)
);

CREATE TABLE deliveries (
	seq         SERIAL_KEY,
	id          TEXT NOT NULL UNIQUE,
	channel     TEXT NOT NULL,
	decision_id TEXT NOT NULL,
	event_id    TEXT NOT NULL,
	type        TEXT NOT NULL,
	created_at  BIGINT NOT NULL,
	data        TEXT NOT NULL,
	state       TEXT NOT NULL,
	queued_at   BIGINT NOT NULL,
	attempts    BIGINT NOT NULL DEFAULT 0,
	next_at     BIGINT NOT NULL DEFAULT 0,
	held_until  BIGINT NOT NULL DEFAULT 0,
	held_by     TEXT NOT NULL DEFAULT '',
	last_error  TEXT NOT NULL DEFAULT ''
);
CREATE INDEX deliveries_queue ON deliveries (state, channel, seq);
CREATE INDEX deliveries_decision ON deliveries (decision_id);
