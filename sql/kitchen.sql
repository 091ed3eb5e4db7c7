-- A restaurant's recipe book. The dishes and suppliers are made up.
CREATE TABLE item (
  id INTEGER PRIMARY KEY,
  name TEXT NOT NULL UNIQUE,
  category TEXT,
  supplier TEXT
);
CREATE TABLE recipe (
  item INTEGER NOT NULL REFERENCES item,
  ingredient INTEGER NOT NULL REFERENCES item,
  PRIMARY KEY (item, ingredient)
);
CREATE TABLE menu (
  item INTEGER PRIMARY KEY REFERENCES item,
  price REAL NOT NULL,
  vegan INTEGER NOT NULL
);
-- What the packet of a bought-in item warns of.
CREATE TABLE label (
  item INTEGER NOT NULL REFERENCES item,
  warning TEXT NOT NULL,
  PRIMARY KEY (item, warning)
);

INSERT INTO item VALUES
  (1, 'Waldorf salad', NULL, NULL),
  (2, 'Linguine al pesto', NULL, NULL),
  (3, 'Princess cake', NULL, NULL),
  (4, 'Vegetable korma', NULL, NULL),
  (5, 'Tomato soup', NULL, NULL),
  (6, 'Cheese toast', NULL, NULL),
  (10, 'house pesto', NULL, NULL),
  (11, 'green marzipan', 'marzipan', 'Lund & Daughters'),
  (12, 'korma paste', 'paste', 'Saffron Wholesale'),
  (20, 'walnuts', 'nut', 'Hill Farm'),
  (21, 'cashews', 'nut', 'Saffron Wholesale'),
  (22, 'pecorino', 'cheese', 'Valley Dairy'),
  (23, 'whipping cream', 'cream', 'Valley Dairy'),
  (24, 'apples', 'fruit', 'Hill Farm'),
  (25, 'basil', 'herb', 'Hill Farm'),
  (26, 'tomatoes', 'vegetable', 'Hill Farm'),
  (27, 'linguine', 'pasta', 'Mill Lane'),
  (28, 'sourdough', 'bread', 'Mill Lane'),
  (29, 'cauliflower', 'vegetable', 'Hill Farm');
INSERT INTO recipe VALUES
  (1, 20), (1, 24), (2, 10), (2, 27), (3, 11), (3, 23), (4, 12), (4, 29),
  (5, 25), (5, 26), (6, 22), (6, 28), (10, 21), (10, 22), (10, 25);
INSERT INTO menu VALUES (1, 9.5, 0), (2, 14.0, 0), (3, 7.0, 0), (4, 13.5, 1), (5, 6.5, 1), (6, 8.0, 0);
INSERT INTO label VALUES (12, 'nuts');
