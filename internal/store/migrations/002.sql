ALTER TABLE landings ADD COLUMN landed_at BIGINT NOT NULL DEFAULT 0;
UPDATE landings SET landed_at = v.landed_at FROM versions v WHERE v.repository = landings.repository AND v.commit_id = landings.commit_id;

-- edit is set for an action that rests on a measurement or an alert.
ALTER TABLE uses ADD COLUMN edit TEXT NOT NULL DEFAULT '';
ALTER TABLE holds ADD COLUMN edit TEXT NOT NULL DEFAULT '';
-- request is what the server performs on approval, if no agent will push again.
ALTER TABLE holds ADD COLUMN request TEXT NOT NULL DEFAULT '';
ALTER TABLE holds ADD COLUMN cancelled BIGINT NOT NULL DEFAULT 0;
CREATE INDEX holds_edit ON holds (edit);
CREATE INDEX holds_expiry ON holds (expires_at);

-- What alerts ask for. A run is one stretch of their firing. next_at is 0 unless it is to be judged again.
CREATE TABLE watches (
	id         TEXT PRIMARY KEY,
	repository TEXT NOT NULL,
	request    TEXT NOT NULL,
	run        TEXT NOT NULL,
	edit       TEXT NOT NULL DEFAULT '',
	braked     BIGINT NOT NULL DEFAULT 0,
	next_at    BIGINT NOT NULL,
	until_at   BIGINT NOT NULL
);
CREATE INDEX watches_due ON watches (next_at);
CREATE INDEX watches_edit ON watches (edit);

-- One firing of one alert. Its state is firing, resolved, or how it ended.
CREATE TABLE episodes (
	id          TEXT PRIMARY KEY,
	watch_id    TEXT NOT NULL,
	state       TEXT NOT NULL,
	decision_id TEXT NOT NULL DEFAULT '',
	seen_at     BIGINT NOT NULL
);
CREATE INDEX episodes_watch ON episodes (watch_id);

-- What has been recorded and told, and is not to be again until it expires.
CREATE TABLE notices (
	id          TEXT PRIMARY KEY,
	decision_id TEXT NOT NULL,
	expires_at  BIGINT NOT NULL
);

-- How often each source has given each verdict.
CREATE TABLE verdicts (
	source  TEXT NOT NULL,
	verdict TEXT NOT NULL,
	total   BIGINT NOT NULL,
	PRIMARY KEY (source, verdict)
);
