-- A museum's archive. The people and works are made up.
CREATE TABLE work (title TEXT PRIMARY KEY, kind TEXT NOT NULL, maker TEXT NOT NULL, ordered_by TEXT);
CREATE TABLE receipt (id INTEGER PRIMARY KEY, payer TEXT NOT NULL, payee TEXT NOT NULL, florins INTEGER NOT NULL);

INSERT INTO work VALUES
  ('Harbour at Dawn', 'painting', 'Livia', 'Countess Orsola'),
  ('The Net Mender', 'statue', 'Matteo', NULL),
  ('Three Pears', 'painting', 'Livia', NULL);
INSERT INTO receipt VALUES (1, 'Banker Tommaso', 'Matteo', 40), (2, 'Widow Agnese', 'Baker Piero', 2);
