-- Times are nanoseconds since the Unix epoch.

CREATE TABLE findings (
    id TEXT PRIMARY KEY,
    domain TEXT NOT NULL,
    state TEXT NOT NULL,
    opened INTEGER NOT NULL,
    resolved INTEGER,
    -- JSON, as the API gives it
    record TEXT NOT NULL
) STRICT;
CREATE INDEX findings_by_age ON findings (opened, id);
CREATE INDEX findings_by_state ON findings (state, opened, id);

CREATE TABLE packets (
    finding TEXT NOT NULL,
    tap TEXT NOT NULL,
    time INTEGER NOT NULL,
    -- An Ethernet frame
    data BLOB NOT NULL,
    PRIMARY KEY (finding, time, tap)
) STRICT;

-- The alerts that some sink has not yet delivered
CREATE TABLE alerts (
    sequence INTEGER PRIMARY KEY,
    alert TEXT NOT NULL
) STRICT;

CREATE TABLE sinks (
    name TEXT PRIMARY KEY,
    delivered INTEGER NOT NULL
) STRICT;

-- What `truehop findings accept` leaves for the daemon, the one writer of all other tables
CREATE TABLE requests (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    finding TEXT NOT NULL,
    -- NULL takes an acceptance back
    reason TEXT
) STRICT;

-- The sensors that have reported to a collector, so that it misses them after a restart too
CREATE TABLE sensors (
    name TEXT PRIMARY KEY,
    -- JSON
    health TEXT NOT NULL
) STRICT;

-- What each of them last said of each of its own findings
CREATE TABLE reports (
    sensor TEXT NOT NULL,
    id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    changed INTEGER NOT NULL,
    -- JSON, or NULL once it has ended
    report TEXT,
    PRIMARY KEY (sensor, id)
) STRICT;
