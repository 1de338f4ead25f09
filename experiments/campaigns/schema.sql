-- Results format 1. docs/reference/reports.md describes each column.

CREATE TABLE campaign (
    name TEXT NOT NULL,
    swarm_fbr TEXT NOT NULL
);

CREATE TABLE cells (
    cell INTEGER PRIMARY KEY,
    parameters TEXT NOT NULL,
    scenario TEXT NOT NULL,
    fingerprint TEXT NOT NULL UNIQUE,
    parts TEXT NOT NULL,
    planned INTEGER NOT NULL,
    reference TEXT NOT NULL
);

CREATE TABLE environments (
    environment INTEGER PRIMARY KEY,
    versions TEXT NOT NULL UNIQUE
);

CREATE TABLE episodes (
    cell INTEGER NOT NULL REFERENCES cells,
    seed INTEGER NOT NULL,
    outcome TEXT NOT NULL,
    digest TEXT,
    error TEXT,
    seconds REAL,
    environment INTEGER REFERENCES environments,
    result TEXT,
    PRIMARY KEY (cell, seed)
);

CREATE INDEX failed ON episodes (cell, seed) WHERE outcome = 'error';

CREATE VIEW results AS
SELECT cell, seed, parameters, outcome, digest, error, seconds, result, versions,
       json_set(scenario, '$.seed', seed) AS scenario
FROM episodes JOIN cells USING (cell) LEFT JOIN environments USING (environment);
