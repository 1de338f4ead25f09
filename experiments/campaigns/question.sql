-- Optional tables of results format 1. Files from 0.2.0 and before lack them.

CREATE TABLE IF NOT EXISTS question (
    primary_measures TEXT NOT NULL,
    success TEXT NOT NULL
);

CREATE TABLE IF NOT EXISTS verdicts (
    cell INTEGER NOT NULL REFERENCES cells,
    seed INTEGER NOT NULL,
    succeeded INTEGER NOT NULL,
    PRIMARY KEY (cell, seed)
);
