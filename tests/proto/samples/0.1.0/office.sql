BEGIN TRANSACTION;
CREATE TABLE format (version BIGINT NOT NULL);
INSERT INTO "format" VALUES(1);
CREATE TABLE letters (
            id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, time INTEGER NOT NULL, kind TEXT NOT NULL,
            subject TEXT NOT NULL, body TEXT NOT NULL, period TEXT NOT NULL);
CREATE TABLE mail (
            account INTEGER, letter INTEGER, address TEXT NOT NULL, delivery TEXT NOT NULL, due INTEGER NOT NULL,
            is_read INTEGER NOT NULL, PRIMARY KEY (account, letter)) WITHOUT ROWID;
CREATE TABLE progress (job TEXT PRIMARY KEY, reached TEXT NOT NULL);
CREATE TABLE sessions (
            digest TEXT PRIMARY KEY, login TEXT NOT NULL, password TEXT NOT NULL, expires INTEGER NOT NULL);
CREATE INDEX mail_waiting ON mail (due) WHERE delivery = 'waiting';
COMMIT;
