-- A city's bicycle hire, for SQLite and PostgreSQL alike. benches/peers/analytical.rs makes its rows.
CREATE TABLE station (id INTEGER PRIMARY KEY, name TEXT NOT NULL, district TEXT NOT NULL);
CREATE TABLE rider (
  id INTEGER PRIMARY KEY,
  name TEXT NOT NULL,
  tariff TEXT NOT NULL,
  joined DATE NOT NULL,
  email TEXT,
  credit NUMERIC(8,2)
);
CREATE TABLE ride (
  id INTEGER PRIMARY KEY,
  rider INTEGER NOT NULL REFERENCES rider,
  origin INTEGER NOT NULL REFERENCES station,
  taken DATE NOT NULL,
  minutes INTEGER NOT NULL,
  fare NUMERIC(8,2) NOT NULL,
  rating INTEGER
);
CREATE TABLE refund (ride INTEGER PRIMARY KEY REFERENCES ride, amount NUMERIC(8,2) NOT NULL);
CREATE INDEX ride_rider ON ride (rider);
CREATE INDEX ride_taken ON ride (taken);
