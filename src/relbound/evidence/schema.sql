-- relbound.db, format version 2. docs/reference/results-format.md describes the JSON and the blobs.
-- A new table or column needs no other code for its checksums or for older files: see migration.py.
-- Give every table a rowid, and a primary key whose columns are NOT NULL.

CREATE TABLE subjects (
    id INTEGER PRIMARY KEY,
    digest TEXT NOT NULL UNIQUE,
    body TEXT NOT NULL
);

CREATE TABLE sources (
    subject INTEGER NOT NULL REFERENCES subjects,
    file TEXT NOT NULL,
    content BLOB NOT NULL,
    PRIMARY KEY (subject, file)
);

CREATE TABLE campaigns (
    id INTEGER PRIMARY KEY,
    profile TEXT NOT NULL,
    seed TEXT NOT NULL,
    subject INTEGER NOT NULL REFERENCES subjects,
    source TEXT NOT NULL,
    versions TEXT NOT NULL,
    updated TEXT NOT NULL,
    tests INTEGER NOT NULL,
    counts BLOB NOT NULL,
    path_rule TEXT,
    path_settings TEXT,
    modes TEXT NOT NULL DEFAULT '{}',
    plain INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE path_parts (
    id INTEGER PRIMARY KEY,
    campaign INTEGER NOT NULL REFERENCES campaigns,
    kind TEXT NOT NULL,
    tests INTEGER NOT NULL,
    size INTEGER NOT NULL,
    most INTEGER NOT NULL,
    below TEXT,
    widths TEXT NOT NULL,
    data BLOB NOT NULL
);

CREATE TABLE failures (
    campaign INTEGER NOT NULL REFERENCES campaigns,
    test INTEGER NOT NULL,
    kind TEXT NOT NULL,
    detail TEXT NOT NULL,
    inputs BLOB NOT NULL,
    path TEXT NOT NULL,
    visit INTEGER NOT NULL,
    modes TEXT NOT NULL DEFAULT '',
    PRIMARY KEY (campaign, test)
);

CREATE TABLE imported_parts (
    campaign INTEGER NOT NULL REFERENCES campaigns,
    name TEXT NOT NULL,
    content TEXT NOT NULL,
    PRIMARY KEY (campaign, name)
);

CREATE TABLE tallies (
    fault TEXT NOT NULL,
    profile TEXT NOT NULL,
    seed TEXT NOT NULL,
    conditions TEXT NOT NULL,
    code TEXT NOT NULL,
    tests INTEGER NOT NULL,
    failures INTEGER NOT NULL,
    sighting TEXT,
    PRIMARY KEY (fault, profile, seed, conditions)
);

CREATE TABLE documents (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);

CREATE TABLE checksums (
    body BLOB NOT NULL,
    digest BLOB NOT NULL
);
