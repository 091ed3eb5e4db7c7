-- A university of any size. The table `temp.size(people, seed)` must exist; about four rows are made for each person.
CREATE TABLE faculty (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE department (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, faculty INTEGER NOT NULL REFERENCES faculty);
CREATE TABLE person (
  id INTEGER PRIMARY KEY,
  kind INTEGER NOT NULL,
  name TEXT NOT NULL,
  email TEXT NOT NULL UNIQUE,
  phone TEXT,
  born INTEGER NOT NULL,
  city TEXT NOT NULL,
  department INTEGER NOT NULL REFERENCES department,
  advisor INTEGER REFERENCES person
);
CREATE TABLE course (
  id INTEGER PRIMARY KEY,
  title TEXT NOT NULL,
  level TEXT NOT NULL,
  department INTEGER NOT NULL REFERENCES department,
  teacher INTEGER REFERENCES person
);
CREATE TABLE enrolment (
  student INTEGER NOT NULL REFERENCES person,
  course INTEGER NOT NULL REFERENCES course,
  grade INTEGER,
  PRIMARY KEY (student, course)
) WITHOUT ROWID;
CREATE TABLE prerequisite (
  course INTEGER NOT NULL REFERENCES course,
  needs INTEGER NOT NULL REFERENCES course,
  PRIMARY KEY (course, needs)
) WITHOUT ROWID;

-- Each number comes with two draws from Lehmer's generator.
CREATE TEMP TABLE draw AS
WITH RECURSIVE d(n, a, b) AS (
  SELECT 1, seed * 48271 % 2147483647, seed * 16807 % 2147483647 FROM size
  UNION ALL SELECT n + 1, a * 48271 % 2147483647, b * 16807 % 2147483647 FROM d, size WHERE n < 3 * people
)
SELECT n, a, b, people, people / 10 AS staff, people / 10 AS courses, people / 500 + 1 AS departments FROM d, size;

INSERT INTO faculty SELECT n, 'Faculty ' || n FROM draw WHERE n <= 12;
INSERT INTO department SELECT n, 'Department ' || n, a % 12 + 1 FROM draw WHERE n <= departments;
-- Kinds 1 to 6 are staff, and 7 to 10 students.
INSERT INTO person
SELECT n, iif(n <= staff, a % 6 + 1, a % 4 + 7), 'Person ' || (b % people), 'p' || n || '@example.org',
  iif(b % 3, '555-' || (a % 10000), NULL), 1950 + b % 55, 'City ' || (a / 7 % 200), b / 11 % departments + 1,
  iif(n > 1 AND (n <= staff OR b / 5 % 2), a / 13 % min(n - 1, staff) + 1, NULL)
FROM draw WHERE n <= people;
INSERT INTO course
SELECT n, 'Course ' || n, substr('BBMD', a / 3 % 4 + 1, 1), a / 17 % departments + 1,
  iif(b % 9, coalesce((SELECT advisor FROM person WHERE id = staff + n), b / 3 % staff + 1), NULL)
FROM draw WHERE n <= courses;
INSERT OR IGNORE INTO enrolment
SELECT staff + 1 + n % (people - staff), iif(n <= courses, n, a % courses + 1), nullif(b % 6, 0) FROM draw ORDER BY 1, 2;
INSERT OR IGNORE INTO prerequisite
SELECT n / 3 + 2, max(1, n / 3 + 1 - a % 40) FROM draw WHERE n / 3 + 2 <= courses;

CREATE INDEX person_department ON person (department);
CREATE INDEX person_advisor ON person (advisor);
CREATE INDEX course_teacher ON course (teacher);
CREATE INDEX enrolment_course ON enrolment (course);
ANALYZE main;
