BEGIN TRANSACTION;
CREATE TABLE campaign (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "campaign" VALUES('name','"store_v1"');
INSERT INTO "campaign" VALUES('description','""');
INSERT INTO "campaign" VALUES('shop','"permutation"');
INSERT INTO "campaign" VALUES('objective','"makespan"');
CREATE TABLE cells (
    id INTEGER PRIMARY KEY, instance TEXT NOT NULL REFERENCES instances, label TEXT NOT NULL,
    settings TEXT NOT NULL, factors TEXT NOT NULL, UNIQUE (instance, label));
INSERT INTO "cells" VALUES(1,'li4x3','ig','{"algorithm": "ig", "params": {"removals": null, "partial_search": null, "temperature": null, "cooling": 0.25}, "time_limit": null, "iterations": 3, "backend": "numpy", "threads": 1}','{}');
INSERT INTO "cells" VALUES(2,'li4x3','cwa','{"algorithm": "cwa", "params": {"map": "circle", "x0": null, "population": 50, "neh_share": 0.1, "cross_share": 0.01, "reversals": 1, "search_probability": 0.01, "spiral": 1.0}, "time_limit": null, "iterations": 3, "backend": "numpy", "threads": 1}','{}');
CREATE TABLE instances (name TEXT PRIMARY KEY, hash TEXT NOT NULL, document BLOB NOT NULL, best_known REAL);
INSERT INTO "instances" VALUES('li4x3','93e2051e878dbeed0633f10857c1b75c272976ed8c2fe3505901b435b27d0e94',X'78011D8C590AC3300C44AF22F4AD42D5A4EB558C2926384110DBC1721728BD7BE5FECDCC7BCC07E752536878035CB6C7BC96D74EB2B690A78804F88C55A564C36C2D8714BBB9CAF81E3ADE6A99A2AAE4E5DE244535E8DC91E044C0EC09DC85602438F7C8F6702518FED94636EFB0F7FEFB03ABAA257D',NULL);
CREATE TABLE runs (
    cell INTEGER NOT NULL REFERENCES cells, seed INTEGER NOT NULL, error TEXT,
    lower_bound REAL, optimal INTEGER, stop_reason TEXT, iterations INTEGER, evaluations INTEGER,
    seconds REAL, backend_seconds REAL, backend TEXT, hardware TEXT, version TEXT,
    value TEXT, job_order BLOB, front_values TEXT, front_orders BLOB, history TEXT, PRIMARY KEY (cell, seed));
INSERT INTO "runs" VALUES(1,2,NULL,52.0,0,'iterations',3,73,2.13717269998596748337e-02,1.84453619986015837639e-02,'numpy','a processor','0.1.0','64',X'00000000030000000100000002000000',NULL,NULL,'[[0.00141,0,1,73],[0.001935,0,2,70],[0.006217,0,13,64]]');
INSERT INTO "runs" VALUES(1,1,NULL,52.0,0,'iterations',3,73,4.35832550001578056253e-02,4.13172730004589539021e-02,'numpy','a processor','0.1.0','64',X'00000000030000000100000002000000',NULL,NULL,'[[0.001169,0,1,73],[0.00154,0,2,70],[0.008875,0,13,64]]');
INSERT INTO "runs" VALUES(2,1,NULL,52.0,0,'iterations',3,369,8.37367369977073394693e-02,9.85434600079315714538e-03,'numpy','a processor','0.1.0','64',X'00000000030000000100000002000000',NULL,NULL,'[[0.005316,0,1,73],[0.017902,0,10,64]]');
INSERT INTO "runs" VALUES(2,2,NULL,52.0,0,'iterations',3,369,4.61839150020750821568e-02,5.10158500128454761579e-03,'numpy','a processor','0.1.0','64',X'00000000030000000100000002000000',NULL,NULL,'[[0.001423,0,1,73],[0.009375,0,10,64]]');
CREATE INDEX finished ON runs (cell, seed, error) WHERE error IS NULL;
COMMIT;
PRAGMA application_id = 1734765687;
PRAGMA user_version = 1;
