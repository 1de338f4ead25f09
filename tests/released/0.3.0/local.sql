PRAGMA application_id = 1933984338;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE campaign (
    name TEXT NOT NULL,
    swarm_fbr TEXT NOT NULL
);
INSERT INTO "campaign" VALUES('fail','0.3.0');
CREATE TABLE cells (
    cell INTEGER PRIMARY KEY,
    parameters TEXT NOT NULL,
    scenario TEXT NOT NULL,
    fingerprint TEXT NOT NULL UNIQUE,
    parts TEXT NOT NULL,
    planned INTEGER NOT NULL,
    reference TEXT NOT NULL
);
INSERT INTO "cells" VALUES(1,'{}','{"seed": 0, "max_steps": 60, "step_seconds": 1.0, "world": {}, "team": {"size": 8, "stop_at": 2, "speed": 0.2, "spread": 32.0, "dimension": 2, "position_noise": 0.0, "separation": 0.0}, "robots": [], "task": {"name": "hold", "maintenance": "common-direction", "side": 32.0, "cells": 160, "obstacles": 60, "obstacle_cover": 0.15, "obstacle_height": 2.5, "altitude": 5.0, "footprint": 3.0, "max_latency": 100, "options": {}}, "radio": {"channel": "ideal", "radius": 10.0, "loss": 0.0, "edge_loss": 0.0, "edge_exponent": 2, "delay": 0, "jitter": 0, "duplication": 0.0, "corruption": 0.0}, "protocol": {"program": "local", "dissemination": "flood", "planning": "replicated", "confirm": true, "sizing": "safe", "gossip_probability": 0.7, "planning_seconds": 0.0, "options": {}}, "repair": {"planner": "opt", "motion": "synchronised", "k": 2, "margin": 0.0, "on_split": "end"}, "failures": {"probability": 0.3, "during": ["working", "repair"]}, "faults": [], "check": {"steps": 100, "faults": 4, "kinds": ["crash", "restart", "mute", "deaf", "stuck", "partition", "jam", "blast"], "draw": [], "invariants": [], "off": []}, "observers": []}','ed240bd4eb52170e1d158f5be2824c5e4649aae6c5029cc091f915c4e193ade0','{"": "56d626a40577047cdea167adeffbc05b365c353220ad9851c1d594251b1a8059"}',2,'null');
CREATE TABLE environments (
    environment INTEGER PRIMARY KEY,
    versions TEXT NOT NULL UNIQUE
);
INSERT INTO "environments" VALUES(1,'{"python": "3.11.7", "machine": "x86_64", "swarm-fbr": "0.3.0", "numpy": "2.4.6", "scipy": "1.17.1", "clarabel": "0.11.1", "gurobipy": "14.0.0", "msgpack": "1.2.4", "ray": "2.61.0"}');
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
INSERT INTO "episodes" VALUES(1,1,'disconnected','69c57c260ab71b5832ce74641bf2dfc782411200de1eadba39ac389996496c74',NULL,3.99938159989687846973e-02,1,'{"steps":5,"survivors":2,"disconnection_step":5,"disconnection_cause":"failure-during-repair","failures":6,"repairs":[{"step":4,"cause":"failure","steps":1,"completed":false,"max_move":0.4595048809373313,"flown":0.0,"amended":false,"optimal":false}],"mean_latency":null,"frames":51,"bytes":2939,"traffic":{"sent":{"message":{"frames":51,"bytes":2939}},"delivered":{"message":{"frames":112,"bytes":5989}},"duplicated":{},"corrupted":{},"dropped":{}},"rejected_frames":0,"rounds":28,"plans_computed":null,"repair_plans_computed":null,"disagreements":null,"false_suspicions":null,"held_steps":null,"outage_steps":0,"elections":null,"violations":[],"metrics":{"hops":{"count":1,"sum":2.0,"mean":2.0,"min":2.0,"max":2.0},"planned_move":{"count":1,"sum":0.4595048809373313,"mean":0.4595048809373313,"min":0.4595048809373313,"max":0.4595048809373313},"planned_steps":{"count":1,"sum":3.0,"mean":3.0,"min":3.0,"max":3.0},"robots_involved":{"count":1,"sum":3.0,"mean":3.0,"min":3.0,"max":3.0},"robots_moved":{"count":1,"sum":2.0,"mean":2.0,"min":2.0,"max":2.0},"robots_surveyed":{"count":2,"sum":7.0,"mean":3.5,"min":3.0,"max":4.0}},"splits":[{"step":5,"cause":"failure-during-repair","steps":0,"rejoined":false}],"closest_approach":1.7456370748510943,"channel":null,"derived":{"timeout":1,"retries":0,"grace":15,"beat_steps":1,"rounds_per_step":1000,"stop_at":2,"spread":32.0},"notes":[],"overridden_steps":null,"excused":{},"measures":["repairs"]}');
INSERT INTO "episodes" VALUES(1,0,'success','31844e107bee3ee97fdfe3db005ac9fdf825dbfb47b2d47aff04799b7a26cf13',NULL,2.31367990008948254399e-02,1,'{"steps":5,"survivors":1,"disconnection_step":null,"disconnection_cause":null,"failures":7,"repairs":[{"step":1,"cause":"failure","steps":1,"completed":false,"max_move":null,"flown":0.0,"amended":false,"optimal":false},{"step":2,"cause":"failure","steps":3,"completed":false,"max_move":2.6192647666257347,"flown":0.3741806809465358,"amended":false,"optimal":false}],"mean_latency":null,"frames":30,"bytes":1610,"traffic":{"sent":{"message":{"frames":30,"bytes":1610}},"delivered":{"message":{"frames":48,"bytes":2455}},"duplicated":{},"corrupted":{},"dropped":{}},"rejected_frames":0,"rounds":19,"plans_computed":null,"repair_plans_computed":null,"disagreements":null,"false_suspicions":null,"held_steps":null,"outage_steps":0,"elections":null,"violations":[],"metrics":{"hops":{"count":1,"sum":2.0,"mean":2.0,"min":2.0,"max":2.0},"planned_move":{"count":1,"sum":2.6192647666257347,"mean":2.6192647666257347,"min":2.6192647666257347,"max":2.6192647666257347},"planned_steps":{"count":1,"sum":14.0,"mean":14.0,"min":14.0,"max":14.0},"robots_involved":{"count":1,"sum":3.0,"mean":3.0,"min":3.0,"max":3.0},"robots_moved":{"count":1,"sum":2.0,"mean":2.0,"min":2.0,"max":2.0},"robots_surveyed":{"count":1,"sum":3.0,"mean":3.0,"min":3.0,"max":3.0}},"splits":[],"closest_approach":2.4901238444106006,"channel":null,"derived":{"timeout":1,"retries":0,"grace":15,"beat_steps":1,"rounds_per_step":1000,"stop_at":2,"spread":32.0},"notes":[],"overridden_steps":null,"excused":{},"measures":["repairs"]}');
CREATE TABLE question (
    primary_measures TEXT NOT NULL,
    success TEXT NOT NULL
);
INSERT INTO "question" VALUES('[]','null');
CREATE TABLE verdicts (
    cell INTEGER NOT NULL REFERENCES cells,
    seed INTEGER NOT NULL,
    succeeded INTEGER NOT NULL,
    PRIMARY KEY (cell, seed)
);
CREATE INDEX failed ON episodes (cell, seed) WHERE outcome = 'error';
CREATE VIEW results AS
SELECT cell, seed, parameters, outcome, digest, error, seconds, result, versions,
       json_set(scenario, '$.seed', seed) AS scenario
FROM episodes JOIN cells USING (cell) LEFT JOIN environments USING (environment);
COMMIT;
