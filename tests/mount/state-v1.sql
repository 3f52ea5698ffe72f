-- A state file of format version 1. Every later release must open it, so it never changes.
PRAGMA application_id = 1650811245;
PRAGMA user_version = 1;
CREATE TABLE state (device TEXT NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL, base TEXT, PRIMARY KEY (device, name));
INSERT INTO state VALUES ('m', 'dial', '3.5', NULL);
INSERT INTO state VALUES ('m', 'offset', '10', NULL);
INSERT INTO state VALUES ('m', 'speed', '7', '100');
INSERT INTO state VALUES ('m', 'dial_upperlimit', '20', '50');
INSERT INTO state VALUES ('note', 'value', 'lysozyme 3', NULL);
